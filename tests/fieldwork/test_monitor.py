import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import nsum
from nsum._command.analysis_file import estimate_file
from nsum._command.app import app
from nsum._passes import interviews
from nsum._stats.fieldwork import copies

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")

SIM = nsum.simulate.household(respondents=800, clusters=80, seed=5)
KNOWN, HIDDEN = list(SIM.known.index), list(SIM.hidden)
GIVEN = {"population": SIM.population, "hidden": HIDDEN, **SIM.design}
ANALYSIS = """survey = "survey.csv"
known = "sizes.csv"
population = 5000000
hidden = ["sex_workers"]
weights = "weight"
strata = "region"
clusters = "cluster"
interviewer = "who"
method = "basic"
"""


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SIM.known.to_csv("sizes.csv")
    data = SIM.data.astype(dict.fromkeys([*KNOWN, *HIDDEN], float))
    minutes = np.random.default_rng(0).lognormal(3.2, 0.3, len(data))
    start = pd.Timestamp("2030-05-17 09:00") + pd.to_timedelta(data.index % 4, "D")
    end = start + pd.to_timedelta(minutes.round(), "m")
    return data.assign(who=[f"I{own % 8}" for own in data.index // 10], start=start, end=end)


def monitor(data, **options):
    return nsum.monitor(data, SIM.known, **{"by": "who", "method": "basic"} | GIVEN | options)


def spoilt(data, fault):
    rng, own, groups = np.random.default_rng(1), data.index[data["who"] == "I3"], [*KNOWN, *HIDDEN]
    answers = data.loc[own, groups].to_numpy()
    match fault:
        case "pattern":
            data.loc[own, groups] = rng.integers(0, 4, answers.shape)
        case "consistency":
            data.loc[own, groups] = rng.permuted(answers, axis=0)
        case "degree":
            data.loc[own, groups] = rng.binomial(np.nan_to_num(answers).astype(int), 0.25)
        case "copied":
            data.loc[own[50:], groups] = answers[:50]
        case "heaping":
            data.loc[own, groups] = np.where(answers > 2, (answers / 5).round() * 5, answers)
        case "duration":
            data.loc[own, "end"] = data["start"] + (data["end"] - data["start"]) / 3
        case "reporting" | "unanswered_hidden":
            data.loc[own, HIDDEN] = 0 if fault == "reporting" else np.nan
        case "unanswered":
            data.loc[own, KNOWN[:6]] = np.nan
    return data


def test_honest_work_has_no_flag_and_the_needs_of_a_plan(data):
    table = nsum.monitor(nsum.Survey(data, SIM.known, **GIVEN), by="who", precision=0.05, method="basic")
    assert list(table.index) == [f"I{own}" for own in range(8)]
    assert (table["respondents"] == 100).all()
    assert table["flagged"].dtype == bool
    assert not table["flagged"].any()
    assert (table["reasons"] == "").all()
    answers = data.melt("who", HIDDEN).dropna()
    np.testing.assert_allclose(table["reporting"], (answers["value"] > 0).groupby(answers["who"]).mean())
    progress = pd.DataFrame(table.attrs["progress"]).set_index("group")
    assert progress["reporters"].to_dict() == (data[HIDDEN] > 0).sum().to_dict()
    needed = nsum.plan(SIM.survey, precision=0.05, method="basic").needed
    np.testing.assert_allclose(progress["still_needed"], needed - 800)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("pattern", "common groups from rare"),
        ("consistency", "Invented answers"),
        ("degree", "know few people"),
        ("copied", "copied or sent twice"),
        ("heaping", "multiples of 5"),
        ("duration", "are short"),
        ("reporting", "0% of the answers"),
        ("unanswered", "30% of the questions on known groups"),
        ("unanswered_hidden", "100% of the questions on hidden groups"),
    ],
)
def test_each_fault_is_flagged_with_its_reason(data, fault, words):
    table = monitor(spoilt(data, fault))
    assert list(table.index[table["flagged"]]) == ["I3"]
    assert fault in table.loc["I3", "odd"].split()
    assert words in table.loc["I3", "reasons"]
    assert "no proof" in table.attrs["verdict"]


def test_the_effect_is_the_estimate_without_those_interviews(data):
    table = monitor(spoilt(data, "pattern"), topcode=30)
    effects = pd.DataFrame(table.attrs["effects"])
    for column, rows in (("estimate", data), ("without", data[data["who"] != "I3"])):
        fit = nsum.estimate(nsum.Survey(rows, SIM.known, **GIVEN, topcode=30), method="basic", replicates=0)
        np.testing.assert_allclose(effects[column], fit.hidden["estimate"])
    assert f"to {effects['without'][effects['beyond_error']].iloc[0]:,.0f})" in table.loc["I3", "effect"]


def test_too_few_interviews_give_no_all_clear_and_rejected_ones_are_told(data):
    early = data[:23].assign(ReviewState=["rejected"] * 2 + [""] * 21)
    told = monitor(early).attrs
    assert "After 21 interviews, there is too little to compare" in told["verdict"]
    assert "Left out 2 submissions" in str(told["notes"])


def test_a_copy_is_found_despite_two_changed_answers(data):
    answers = data[[*KNOWN, *HIDDEN]].to_numpy(copy=True)
    who = pd.factorize(data["who"])[0]
    assert not copies(answers, who).any()
    rich = np.nansum(answers, axis=1).argmax()
    answers[0] = answers[rich] + np.isin(np.arange(24), [1, 7])
    assert list(np.flatnonzero(copies(answers, who))) == [0, rich]


@pytest.mark.slow
def test_raw_data_are_compared_without_sizes_and_the_same_when_streamed(data, tmp_path):
    data = spoilt(data, "pattern").astype({KNOWN[0]: object, "cluster": object})
    data.loc[:3, KNOWN[0]] = ["heaps", -7, np.inf, 54_321]
    data.loc[5, ["weight", "cluster", "who"]] = None
    data.loc[6, [*KNOWN, *HIDDEN]] = None
    data.to_csv("survey.csv", index=False)
    (tmp_path / "parts").mkdir()
    for part in range(2):
        data[400 * part :][:400].to_csv(f"parts/part-{part}.csv", index=False)
    with pytest.raises(nsum.NsumError):
        nsum.read_survey("survey.csv", SIM.known, **GIVEN)
    with pytest.warns(nsum.NsumWarning, match="An estimate would stop"):
        table = monitor(data, path="page.html")
    assert list(table.index[table["flagged"]]) == ["I3"]
    assert table["respondents"].sum() == 799
    assert "(from" not in table.loc["I3", "effect"]
    assert table.loc["(blank)", "degree":"duration_score"].isna().all()  # It would be one person's answers.
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<svg" in page
    assert "heaps" not in page
    assert "54,321" not in page
    for other in (monitor("survey.csv"), monitor("parts")):
        pd.testing.assert_frame_equal(other, table)


def test_no_respondents_are_asked_for_while_a_code_may_pass_for_a_count(data):
    data.loc[::40, HIDDEN] = np.nan
    needed = monitor(data).attrs["progress"]["still_needed"]
    assert np.isfinite(needed).all()
    data.loc[::40, HIDDEN] = 99
    told = monitor(data, path="page.html").attrs
    assert np.isnan(told["progress"]["still_needed"]).all()
    assert "the respondents needed are not shown" in str(told["notes"])
    np.testing.assert_allclose(monitor(data, missing_codes=[99]).attrs["progress"]["still_needed"], needed)


@pytest.mark.slow
def test_dask_gives_the_same(data):
    import dask.dataframe as dd

    data = spoilt(data, "duration")
    pd.testing.assert_frame_equal(monitor(dd.from_pandas(data, npartitions=3)), monitor(data))


def test_the_first_interviews_and_the_days_can_be_compared(data):
    first = spoilt(data, "unanswered_hidden")[:50]
    assert list((table := monitor(first, method="auto")).index[table["flagged"]]) == ["I3"]
    assert monitor(first, by="start").index[0] == "2030-05-17"
    with pytest.warns(nsum.NsumWarning, match="A comparison needs 3 values"):
        assert not monitor(first[:3], method="auto", path="page.html")["flagged"].any()


@pytest.mark.slow
def test_the_command_prints_the_findings_and_writes_a_page_in_which_names_stay_text(data, tmp_path):
    spoilt(data, "pattern").replace({"who": {"I3": "<i>$x$"}}).to_csv("survey.csv", index=False)
    (tmp_path / "analysis.toml").write_text(ANALYSIS)
    ended = CliRunner().invoke(app, ["monitor", "analysis.toml"])
    assert ended.exit_code == 0
    assert "flagged: '<i>$x$'" in " ".join(ended.output.split())
    page = (tmp_path / "monitor.html").read_text("utf-8")
    assert "<i>" not in page
    assert "&lt;i&gt;$x$" in page
    flags = "--known sizes.csv --population 5e6 --hidden sex_workers --by who --method basic -o table.json"
    assert CliRunner().invoke(app, ["monitor", "survey.csv", *flags.split()]).exit_code == 0
    assert nsum.load("table.json")["flagged"].sum() == 1


def test_a_run_stops_at_an_interviewer_who_moves_an_estimate_and_each_answer_works(data, tmp_path):
    spoilt(data, "pattern").to_csv("survey.csv", index=False)
    (path := tmp_path / "analysis.toml").write_text(ANALYSIS)
    with pytest.raises(nsum.NsumError, match="'I3': ") as stopped:
        nsum.run(path)
    assert not (tmp_path / "results").exists()
    assert [note.code for note in stopped.value.notes] == ["flagged-interviewer"]
    without, accept = (line.rpartition(": ")[2] for line in str(stopped.value).splitlines()[-2:])
    path.write_text(ANALYSIS + without)
    assert estimate_file(path).to_dict()["rows"] == 700
    path.write_text(ANALYSIS + accept)
    fit = estimate_file(path)
    assert fit.to_dict()["rows"] == 800
    assert "accepted" in [note.code for note in fit.notes]


def test_a_flag_that_moves_no_estimate_is_a_warning_that_travels_without_the_name(data, tmp_path):
    spoilt(data, "duration").to_csv("survey.csv", index=False)
    (tmp_path / "analysis.toml").write_text(ANALYSIS)
    [note] = [own for own in estimate_file("analysis.toml").notes if own.code == "unusual-interviewer"]
    assert "'I3'" in str(note)
    assert "I3" not in str(note.shareable())


def test_slips_are_refused(data, monkeypatch):
    for options, message in [
        ({"by": "whom"}, "did you mean 'who'"),
        ({"by": None}, "Name the column of interviewers"),
        ({"duration": "who"}, "no interview has a length"),
        ({"path": "page.pdf"}, "must end in .html"),
        ({"method": "basik"}, "Did you mean 'basic'"),
        ({"population": None}, "Give `population`"),
    ]:
        with pytest.raises(nsum.NsumError, match=message):
            monitor(data, **options)
    with pytest.raises(nsum.NsumError, match="A Survey describes the data"):
        nsum.monitor(SIM.survey, by="cluster", topcode=30)
    monkeypatch.setattr(interviews, "MOST_CELLS", 1_000)
    with pytest.raises(nsum.NsumError, match="limit of 1,000"):
        monitor(data)


def test_blanks_that_mean_nobody_are_compared_as_zeros(data):
    data[HIDDEN] = data[HIDDEN].fillna(0)
    data.loc[data["who"] == "I3", HIDDEN] += 3
    blanked = data.assign(**data[HIDDEN].where(data[HIDDEN] > 0))
    table = monitor(blanked, missing_hidden="zero")
    assert list(table.index[table["flagged"]]) == ["I3"]
    np.testing.assert_allclose(table["reporting"], monitor(data)["reporting"])
