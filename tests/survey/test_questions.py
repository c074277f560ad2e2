"""Each doubt stops with a question, and each of its answers, pasted as printed, gives the right figure."""

import io
import json
import pickle
import re
import shlex
import tomllib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from surveys import POPULATION, codes, made_up, note
from typer.testing import CliRunner

import nsum
from nsum._base.phrases import speaking
from nsum._command.app import app

FULL, SIZES = made_up(600)
KNOWN = list(SIZES)
RNG = np.random.default_rng(1)
CLEAN = FULL[KNOWN].assign(hid=RNG.poisson(FULL.degree / 600))
FEW = CLEAN.index < 12
FIRST = CLEAN.index == 7
QUICK = {"method": "basic", "replicates": 0}


def basic(frame, sizes=SIZES, weights=1.0, degrees=None):
    """The basic estimate, with each degree from the known groups that were answered."""
    known = frame[list(sizes)]
    if degrees is None:
        degrees = POPULATION * known.sum(axis=1) / (known.notna() @ pd.Series(sizes))
    return POPULATION * (frame.hid * weights).sum() / (degrees * weights)[frame.hid.notna()].sum()


def changed(where, value, column="hid"):
    return CLEAN.assign(**{column: CLEAN[column].mask(where, value)})


class Case(NamedTuple):
    """`right` has the figure for each answer that has options."""

    code: str
    frame: pd.DataFrame
    right: list[Any]
    sizes: dict = SIZES
    survey: dict = {}  # noqa: RUF012
    estimate: dict = {}  # noqa: RUF012


def with_slip(code, where, value, column="hid", cap=None):
    frames = [changed(where, own, column) for own in (np.nan, *([cap] if cap else []), value)]
    return Case(code, frames[-1], list(map(basic, frames)))


def as_given(code, frame, sizes=SIZES):
    return Case(code, frame, [basic(frame, sizes)], sizes)


NINES, BLANKS = changed(FEW, 9), changed(CLEAN.hid == 0, np.nan)
ALL_BLANKS = CLEAN.mask(CLEAN == 0)
IN_CODES = CLEAN.assign(hid=np.digitize(FULL.h0, [1, 2, 6]) + 1)
EXAMPLE = {1: "0", 2: "1", 3: "2-5", 4: "6+"}
PARTS = CLEAN.assign(family=FULL.degree, work=np.where(CLEAN.index % 3, 40, np.nan))
TWICE = pd.concat([CLEAN, CLEAN[100:300]], ignore_index=True)
WAVES = CLEAN.assign(wave=1 + CLEAN.index // 300)
REGIONS = CLEAN.assign(area=FULL.stratum)
SETS = [f"r{place}" for place in range(8)]
JACKKNIFE = CLEAN.assign(**{name: (CLEAN.index % 8 != place) * 8 / 7 for place, name in enumerate(SETS)})
AS_BOOTSTRAP = {"replicate_weights": SETS, "replicate_type": "bootstrap"}
REFUSED = BLANKS.assign(hid=BLANKS.hid.mask(CLEAN.index < 60, 99))
SOME_ZEROS = CLEAN.mask((CLEAN == 0) & (CLEAN.index >= 20)[:, None])
HALF_BLANKS = CLEAN.mask((CLEAN == 0) & (CLEAN.index >= 300)[:, None])
TWO_CODES = changed(CLEAN.index < 2, 97 + CLEAN.index)
ROUND_CODES = CLEAN.mask(np.broadcast_to(FEW[:, None], CLEAN.shape), 90)
SEVENS = changed(CLEAN.index < 20, 7)
DOUBLED = CLEAN.loc[CLEAN.index.repeat(2)].sample(frac=1, random_state=0).reset_index(drop=True)
IN_TURN = changed(CLEAN.index < 15, 7 + CLEAN.index % 3)
SPARSE_CODES = CLEAN.mask(np.broadcast_to((CLEAN.index < 2)[:, None], CLEAN.shape), 95)
AT_RANDOM = RNG.random(len(CLEAN)) < 0.6
SOME_BLANKS = changed((CLEAN.hid == 0) & AT_RANDOM, np.nan)
FROM_ZERO = CLEAN.assign(hid=np.digitize(RNG.poisson(FULL.degree / 100), [1, 2, 6]))
CASES = {
    "rows twice in any order": as_given("repeated-rows", DOUBLED),
    "rows pasted twice": as_given("repeated-rows", TWICE),
    "an id twice": as_given("repeated-submissions", CLEAN.assign(_id=CLEAN.index % 590)),
    "a record twice": as_given("repeated-submissions", CLEAN.assign(record_id=CLEAN.index % 590)),
    "two waves": Case("waves-pooled", WAVES, [basic(WAVES[:300]), basic(WAVES[300:]), basic(WAVES)]),
    "two visits": Case(
        "waves-pooled",
        WAVES.rename(columns={"wave": "visit"}),
        [basic(WAVES[:300]), basic(WAVES[300:]), basic(WAVES)],
    ),
    "one stratum": Case(
        "subset-with-whole-sizes",
        REGIONS,
        [basic(CLEAN[FULL.stratum == "north"])],
        survey={"strata": "area", "where": {"area": "north"}},
    ),
    "a jackknife": Case("doubtful-replicate-weights", JACKKNIFE, [basic(CLEAN)] * 2, survey=AS_BOOTSTRAP),
    "other replicates": Case(
        "doubtful-replicate-weights",
        JACKKNIFE.assign(**JACKKNIFE[SETS].mul(FULL.weight**2, axis=0)),
        [basic(CLEAN)],
        survey=AS_BOOTSTRAP,
    ),
    "99": with_slip("likely-code", FEW, 99),
    "one 99": with_slip("likely-code", FIRST, 99),
    "9999 in a known group": with_slip("likely-code", FEW, 9999, "k1"),
    "9": Case(
        "likely-code", NINES, [basic(changed(FEW, np.nan)), basic(NINES.mask(NINES == 9)), basic(NINES)]
    ),
    "a code of its own": with_slip("likely-code", FEW, 95),
    "a round code throughout": Case("likely-code", ROUND_CODES, [basic(CLEAN[12:]), basic(ROUND_CODES)]),
    "three of 95": with_slip("likely-code", CLEAN.index < 3, 95),
    "many of 95 in a known group": with_slip("likely-code", CLEAN.index < 40, 95, min(SIZES, key=SIZES.get)),
    "two of 55": with_slip("likely-code", CLEAN.index < 2, 55),
    "95 twice in each group": Case("likely-code", SPARSE_CODES, [basic(CLEAN[2:]), basic(SPARSE_CODES)]),
    "7, 8 and 9": Case(
        "likely-code",
        IN_TURN,
        [
            basic(IN_TURN.replace({"hid": [7, 8, 9]}, np.nan)),
            basic(IN_TURN.replace([7, 8, 9], np.nan)),
            basic(IN_TURN),
        ],
    ),
    "one 88": with_slip("likely-code", FIRST, 88),
    "97 and 98 once each": Case(
        "likely-code", TWO_CODES, [basic(changed(CLEAN.index < 2, np.nan)), basic(TWO_CODES)]
    ),
    "7": Case(
        "likely-code",
        SEVENS,
        [basic(SEVENS.replace({"hid": 7}, np.nan)), basic(SEVENS[SEVENS != 7]), basic(SEVENS)],
    ),
    "5,000": with_slip("absurd-answer", FIRST, 5000, cap=CLEAN.hid.max()),
    "more than the group": with_slip("answer-exceeds-size", FIRST, 200_000, "k0", CLEAN.k0.max()),
    "hidden blanks": Case("blank-means-nobody", BLANKS, [basic(CLEAN), basic(BLANKS)]),
    "some zeros blank": Case("blank-means-nobody", SOME_BLANKS, [basic(CLEAN), basic(SOME_BLANKS)]),
    "all blanks": Case(
        "blank-means-nobody", ALL_BLANKS, [basic(CLEAN), basic(ALL_BLANKS.dropna(how="all", subset=KNOWN))]
    ),
    "blanks beside a few zeros": Case(
        "blank-means-nobody", SOME_ZEROS, [basic(CLEAN), basic(SOME_ZEROS.dropna(how="all", subset=KNOWN))]
    ),
    "some interviewers' blanks": Case(
        "blank-means-nobody", HALF_BLANKS, [basic(CLEAN), basic(HALF_BLANKS.dropna(how="all", subset=KNOWN))]
    ),
    "blanks beside refusals": Case(
        "blank-means-nobody",
        REFUSED,
        [basic(own.mask(own == 99)) for own in (REFUSED.fillna(0), REFUSED)],
        survey={"missing_codes": [99]},
    ),
    "refusals as 0": Case(
        "refusals-as-zero",
        REFUSED,
        [basic(REFUSED.fillna(0).replace(99, own)) for own in (np.nan, 0)],
        survey={"missing_codes": [99], "missing": "zero"},
    ),
    "blank parts": Case(
        "blank-means-nobody",
        PARTS,
        [basic(own, degrees=own.family + own.work) for own in (PARTS.fillna(0), PARTS.dropna())],
        survey={"degrees": ["family", "work"]},
    ),
    "codes of ranges": Case(
        "likely-categories", IN_CODES, [IN_CODES.assign(hid=IN_CODES.hid.map(EXAMPLE)), basic(IN_CODES)]
    ),
    "ranges from 0": Case(
        "likely-categories",
        FROM_ZERO,
        [FROM_ZERO.assign(hid=(FROM_ZERO.hid + 1).map(EXAMPLE)), basic(FROM_ZERO)],
    ),
    "a code without a range": Case(
        "likely-categories",
        IN_CODES.assign(hid=IN_CODES.hid.mask(FIRST, 7)),
        [IN_CODES.assign(hid=IN_CODES.hid.map(EXAMPLE).mask(FIRST, own)) for own in (None, "7")],
        survey={"ranges": {"hid": EXAMPLE}},
    ),
    "1 and 2": as_given("likely-categories", CLEAN.assign(hid=2 - (CLEAN.hid > 0))),
    "1 and 5": as_given("likely-categories", CLEAN.assign(hid=5 - 4 * (CLEAN.hid > 0))),
    "0 and 1": as_given("only-zero-and-one", CLEAN.assign(hid=1 * (CLEAN.hid > 0))),
    "thousands": as_given("sizes-too-small", CLEAN, {name: size // 1000 for name, size in SIZES.items()}),
    "shares": as_given("sizes-too-small", CLEAN, {name: size / POPULATION for name, size in SIZES.items()}),
    "one in thousands": as_given("sizes-too-small", CLEAN, SIZES | {"k2": SIZES["k2"] // 1000}),
    "a zero too many": as_given("size-too-large", CLEAN, SIZES | {"k2": SIZES["k2"] * 10}),
    "weights": Case(
        "unused-weights", CLEAN.assign(hh_wt=FULL.weight), [basic(CLEAN, weights=FULL.weight), basic(CLEAN)]
    ),
    "weights by another name": Case(
        "unused-weights", CLEAN.assign(SAMPWT=FULL.weight), [basic(CLEAN, weights=FULL.weight), basic(CLEAN)]
    ),
    "a percentage": Case(
        "large-factor", CLEAN, [basic(CLEAN) / 0.8, basic(CLEAN) / 80], estimate={"transmission": 80}
    ),
    "with limits": Case(
        "large-factor",
        CLEAN,
        [basic(CLEAN) / 0.8, basic(CLEAN) / 80],
        estimate={"transmission": {"hid": (80, 70, 90)}},
    ),
    "a denominator": Case(
        "exceeds-denominator", CLEAN, [basic(CLEAN)] * 2, estimate={"denominators": {"hid": 250}}
    ),
}


def fit_of(case, **options):
    options = case.survey | case.estimate | options
    own = {name: options.pop(name) for name in ("transmission", "denominators") if name in options}
    survey = nsum.Survey(case.frame, case.sizes, population=POPULATION, hidden="hid", **options)
    return nsum.estimate(survey, **QUICK, **own)


def figures(case):
    """Ranges are checked against the same answers written out as text."""
    return [
        fit_of(Case("", own, [])).hidden.estimate["hid"] if isinstance(own, pd.DataFrame) else own
        for own in case.right
    ]


def pastable(text, start):
    return re.findall(rf"^- .*?: ({start}.*)$", text, re.MULTILINE)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_answer_pasted_in_python_gives_its_figure(case):
    with pytest.raises(nsum.NsumError) as stopped:
        fit_of(case)
    [doubt] = stopped.value.notes
    assert (doubt.code, doubt.question[-1]) == (case.code, "?")
    assert not re.search(r"--|=|`", " ".join([doubt.words, *(own.label for own in doubt.remedies)]))
    fits = [fit_of(case, **eval(f"dict({text})")) for text in pastable(str(stopped.value), r"\w+=")]
    assert_allclose([fit.hidden.estimate["hid"] for fit in fits], figures(case), rtol=1e-9)
    assert case.code in note(fits[-1], "accepted").message
    assert list(fits[-1].to_dict()["options"]["accept"]) == [case.code]
    assert not any(case.code in codes(fit) for fit in fits)


def command(case, folder, name="estimate"):
    case.frame.to_csv(folder / "survey.csv", index=False)
    pd.Series(case.sizes, name="size").rename_axis("group").to_csv(folder / "sizes.csv")
    start = [name, str(folder / "survey.csv"), "--known", str(folder / "sizes.csv"), "--hidden", "hid"]
    return [*start, "--population", str(POPULATION)]


@pytest.mark.slow
@pytest.mark.parametrize("stream", ["--stream", "--no-stream"])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_each_answer_pasted_in_the_command_gives_its_figure(case, stream, tmp_path):
    start, given = [*command(case, tmp_path), stream, "--format", "csv"], QUICK | case.survey | case.estimate

    def run(pasted=""):
        kept = {name: own for name, own in given.items() if f"--{name.replace('_', '-')} " not in pasted}
        with speaking("command"):
            flags = nsum.Note("", "", remedies=[("", kept)]).remedies[0].pasted
        return CliRunner().invoke(app, [*start, *shlex.split(f"{flags} {pasted}")], catch_exceptions=False)

    stopped = run()
    assert (stopped.exit_code, stopped.stdout) == (2, "")
    tables = [pd.read_csv(io.StringIO(run(text).stdout)) for text in pastable(stopped.stderr, "--")]
    assert_allclose([table.estimate[0] for table in tables], figures(case), rtol=1e-9)


def test_an_answer_pasted_in_the_analysis_file_is_in_all_its_outputs(tmp_path):
    case, file = CASES["99"], tmp_path / "analysis.toml"
    command(case, tmp_path)
    text = f'survey = "survey.csv"\nknown = "sizes.csv"\npopulation = {POPULATION}\nhidden = "hid"\n'
    text += "replicates = 0\n"
    file.write_text(text + 'method = "basic"\n', "utf-8")
    with pytest.raises(nsum.NsumError) as stopped:
        nsum.run(file)
    file.write_text(text + f'method = "basic"\n{pastable(str(stopped.value), "accept")[0]}', "utf-8")
    assert tomllib.loads(file.read_text("utf-8"))["accept"] == ["likely-code"]
    fit = nsum.run(file)
    assert fit.hidden.estimate["hid"] == pytest.approx(case.right[-1])
    assert "not-tried" not in json.dumps(json.loads((tmp_path / "results/result.json").read_text("utf-8")))
    assert "Confirmed as right" in (tmp_path / "results/report.html").read_text("utf-8")


SEVERAL = Case("", changed(FEW, 99).assign(k0=CLEAN.k0.mask(FEW, 998), weight=FULL.weight), [])


def test_check_lists_every_question_and_exits_with_2(tmp_path):
    found = nsum.check(SEVERAL.frame, SIZES, population=POPULATION, hidden="hid")
    assert {own.code for own in found.questions} == {"likely-code", "unused-weights"}
    result = CliRunner().invoke(app, command(SEVERAL, tmp_path, "check"))
    assert result.exit_code == 2
    assert {"--weights weight", "--missing-codes 998 --missing-codes 99"} <= set(
        pastable(result.stdout, "--")
    )


def test_accepting_for_one_group_leaves_the_others_in_doubt_and_answers_keep_what_was_given():
    given = {"accept": ["unused-weights", "likely-code:k0"], "missing_codes": [-1]}
    with pytest.raises(nsum.NsumError) as stopped:
        fit_of(SEVERAL, **given)
    [doubt] = pickle.loads(pickle.dumps(stopped.value)).notes
    assert doubt.groups == ("hid",)
    as_code, as_true = (dict(own.options) for own in doubt.remedies)
    assert as_true == {"accept": [*given["accept"], "likely-code"]}
    assert as_code["missing_codes"]["hid"] == [-1, 99]
    want = basic(SEVERAL.frame.assign(hid=CLEAN.hid.mask(FEW)))
    assert fit_of(SEVERAL, **given | as_code).hidden.estimate["hid"] == pytest.approx(want)


def test_blanks_count_as_0_beside_ranges_that_are_then_asked_about():
    frame = CLEAN.assign(**{name: np.digitize(CLEAN[name], [1, 3, 6]) for name in KNOWN}).replace(0, np.nan)
    with pytest.raises(nsum.NsumError, match="codes of ranges"):
        fit_of(Case("", frame, []), recode={"NA": 0})


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_values_that_a_file_declares_missing_are_no_blanks(kind, tmp_path):
    path, given = tmp_path / f"survey.{kind}", {"population": POPULATION, "hidden": "hid"}
    if kind == "sav":
        pyreadstat.write_sav(REFUSED, path, missing_ranges={"hid": [99]})
    else:
        tagged = REFUSED.assign(hid=REFUSED.hid.astype(object).mask(REFUSED.hid == 99, "r"))
        pyreadstat.write_dta(tagged, path, missing_user_values={"hid": ["r"]})
    with pytest.raises(nsum.NsumError) as stopped:
        nsum.read_survey(path, SIZES, **given)
    for read in (nsum.read_survey, nsum.scan_survey):
        fit = nsum.estimate(read(path, SIZES, **given, **stopped.value.notes[0].remedies[0].options), **QUICK)
        assert fit.hidden.estimate["hid"] == pytest.approx(basic(REFUSED.fillna(0).replace(99, np.nan)))


def test_several_slips_do_not_hide_each_other():
    frame = CLEAN.assign(hid=[5000, 3000, 2000, *[1, 2] * 6, *[0] * 585])
    with pytest.raises(nsum.NsumError, match="far above all others"):
        fit_of(Case("", frame, []))


@pytest.mark.parametrize(
    "frame",
    [
        changed(CLEAN.index < 9, np.round(25 * 1.5 ** (CLEAN.index % 9)), "k1"),
        pd.DataFrame(RNG.integers(0, 8, (30, CLEAN.shape[1])), columns=CLEAN.columns),
        CLEAN.assign(k0=CLEAN.k0.clip(upper=2).replace(2, 8).mask(FEW, 3.5)),
        changed(FEW, 95, "k1"),
        changed(CLEAN.index < 8, np.resize([15, 20, 20, 30, 30, 95, 95, 95], len(CLEAN))),
        changed(AT_RANDOM, np.nan),
    ],
    ids=[
        "a long tail",
        "a few rows from 0 to 7",
        "midpoints",
        "a top-code of 95",
        "a tail up to 95",
        "random blanks",
    ],
)
def test_true_counts_are_not_asked_about(frame):
    assert fit_of(Case("", frame, [])).hidden.estimate["hid"] == pytest.approx(basic(frame))


def test_blanks_in_the_known_groups_are_asked_about_only_if_they_follow_the_zeros():
    rng, sizes = np.random.default_rng(2), {f"k{place}": 300 * (place + 1) for place in range(14)}
    means = np.outer(FULL.degree, list(sizes.values())) / POPULATION
    frame = pd.DataFrame(rng.poisson(means), columns=list(sizes))
    chosen = rng.random(frame.shape) < 0.4
    ballot, blanks = (frame.mask(own).assign(hid=CLEAN.hid) for own in (chosen, chosen & (frame == 0)))
    assert fit_of(Case("", ballot, [], sizes)).hidden.estimate["hid"] == pytest.approx(basic(ballot, sizes))
    with pytest.raises(nsum.NsumError) as stopped:
        fit_of(Case("", blanks, [], sizes))
    fit = fit_of(Case("", blanks, [], sizes), **stopped.value.notes[0].remedies[0].options)
    assert fit.hidden.estimate["hid"] == pytest.approx(basic(blanks.fillna(0), sizes))


def test_a_code_in_every_group_is_not_also_taken_for_the_top_of_a_scale():
    frame = pd.DataFrame(np.random.default_rng(3).poisson(0.5, CLEAN.shape), columns=CLEAN.columns)
    frame[:20] = 9
    found = nsum.check(frame, SIZES, population=POPULATION, hidden="hid")
    assert [own.code for own in found.questions] == ["likely-code"]


def test_an_accepted_doubt_of_another_kind_does_not_excuse_an_impossible_estimate():
    with pytest.raises(nsum.NsumError, match="larger than the population"):
        fit_of(CASES["weights"], accept="unused-weights", transmission=0.001)


def test_a_denominator_in_thousands_is_asked_about_though_the_estimate_is_below_it():
    with pytest.raises(nsum.NsumError) as stopped:
        fit_of(Case("", CLEAN.assign(hid=1 * FEW), []), denominators={"hid": 250})
    assert stopped.value.notes[0].remedies[0].options == {"denominators": {"hid": 250_000}}


@pytest.mark.parametrize("first", ["k0", "id", "place"])
def test_row_names_without_quotes_are_passed_over_where_the_answers_show_them(first, tmp_path):
    frame = CLEAN.assign(id=CLEAN.index + 100, place="North")[list(dict.fromkeys([first, *CLEAN]))]
    frame.to_csv(tmp_path / "survey.csv", index_label=False)
    survey = nsum.read_survey(tmp_path / "survey.csv", SIZES, population=POPULATION, hidden="hid")
    assert nsum.estimate(survey, **QUICK).hidden.estimate["hid"] == pytest.approx(basic(CLEAN))


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("unnamed-column", CLEAN.assign(age=30)[["age", *CLEAN]].to_csv(index_label=False)),
        ("lines-like-data", "3,1,4,1,5,0,2\n" + CLEAN.to_csv(index=False)),
        (None, "1,2,3,4,5,6,7\n" + CLEAN.to_csv(index=False)),
    ],
    ids=["row names", "a row above the header", "numbered columns"],
)
def test_a_layout_is_asked_about_only_if_it_is_in_doubt(code, text):
    def read(**options):
        return nsum.read_survey(io.StringIO(text), SIZES, population=POPULATION, hidden="hid", **options)

    if code:
        with pytest.raises(nsum.NsumError, match=code):
            read()
    assert nsum.estimate(read(accept=code or ()), **QUICK).hidden.estimate["hid"] == pytest.approx(
        basic(CLEAN)
    )


def test_the_questions_about_measured_factors_can_be_accepted():
    members = pd.DataFrame({"aware": [0, 8, 9, 3] * 10, "contacts": [7, 7, 12, 14] * 10})
    columns = {"aware": "aware", "contacts": "contacts", "replicates": 0}
    with pytest.raises(nsum.NsumError, match="more-aware-than-contacts") as stopped:
        nsum.visibility(members, **columns)
    assert nsum.visibility(members, **columns, **stopped.value.notes[0].remedies[-1].options).estimate == 0.5

    def ratio(**options):
        capped = nsum.Survey(CLEAN, SIZES, population=POPULATION, topcode=5, **options)
        return nsum.popularity(nsum.Survey(CLEAN, SIZES, population=POPULATION), capped, replicates=0)

    with pytest.raises(nsum.NsumError, match="different-questions") as stopped:
        ratio()
    want = CLEAN[KNOWN].clip(upper=5).sum().sum() / CLEAN[KNOWN].sum().sum()
    assert ratio(**stopped.value.notes[0].remedies[-1].options).estimate == pytest.approx(want)


def test_a_misspelt_code_is_refused():
    with pytest.raises(nsum.NsumError, match="Did you mean 'likely-code'"):
        fit_of(CASES["99"], accept="likely-codes")


def test_sensitivity_and_estimate_take_accept_too():
    survey = nsum.Survey(CLEAN, SIZES, population=POPULATION, hidden="hid")
    for function in (nsum.sensitivity, nsum.estimate):
        with pytest.raises(nsum.NsumError, match="percentage"):
            function(survey, transmission=80, method="basic")
    table = nsum.sensitivity(survey, transmission=80, method="basic", accept="large-factor")
    assert table.baseline[0] == pytest.approx(basic(CLEAN) / 80)


def test_a_cap_that_is_lifted_for_the_sensitivity_asks_nothing():
    case = CASES["5,000"]
    survey = nsum.Survey(case.frame, SIZES, population=POPULATION, hidden="hid", topcode=30)
    table = nsum.sensitivity(survey, method="basic")
    assert table[table.choice == "topcode"].estimate.max() == pytest.approx(case.right[-1])


def test_an_answer_about_the_members_goes_to_their_options():
    survey = nsum.Survey(CLEAN, SIZES, population=POPULATION, hidden="hid")
    members, given = changed(FEW, 999, "k0"), {"group": "hid", "replicates": 0}
    with pytest.raises(nsum.NsumError, match="second sample") as stopped:
        nsum.generalized(survey, members, SIZES, **given, member_options={"topcode": 50})
    answer = stopped.value.notes[0].remedies[0]
    with speaking("command"):
        assert answer.pasted == "--member-options topcode=50 --member-options missing_codes=999"
    seen = CLEAN[KNOWN].assign(k0=CLEAN.k0.mask(FEW)).mean().sum() / sum(SIZES.values())
    fit = nsum.generalized(survey, members, SIZES, **given, **answer.options)
    assert fit.estimate == pytest.approx(CLEAN.hid.mean() / seen)


@pytest.mark.parametrize(
    ("dtype", "order"), [("int32", "C"), ("int8", "F"), ("float32", "C"), ("float64", "F")]
)
@pytest.mark.parametrize(("code", "count"), [(98, 5), (9, 30)])
def test_a_code_is_counted_in_rows_that_the_sample_misses(code, count, dtype, order):
    names = [*KNOWN, "other", "hid"]
    array = np.tile(CLEAN.assign(other=0, hid=1 * FEW)[names].to_numpy(), (170, 1))
    array[11 * np.arange(count) * 300 + 1, -1] = code  # Every eleventh row is sampled.
    array[5, -1] = 100  # So that the code is not the maximum.
    with pytest.raises(nsum.NsumError, match=f"at least {count} answers of {code}"):
        nsum.Survey(
            np.array(array, dtype, order=order), SIZES, columns=names, population=POPULATION, hidden="hid"
        )


def test_a_known_group_that_was_not_asked_is_left_out():
    fit = fit_of(Case("", CLEAN.assign(k3=0), []))
    assert note(fit, "not-asked").groups == ("k3",)
    assert fit.hidden.estimate["hid"] == pytest.approx(
        basic(CLEAN, {k: v for k, v in SIZES.items() if k != "k3"})
    )


@pytest.mark.parametrize("column", [1.0, "heavy", np.nan])
def test_a_column_of_weights_that_cannot_matter_is_not_asked_about(column, tmp_path):
    CLEAN.assign(weight=column).to_csv(tmp_path / "survey.csv", index=False)
    assert not nsum.read_survey(tmp_path / "survey.csv", SIZES, population=POPULATION).notes


def test_unnamed_weights_are_found_in_parquet_on_dask_and_in_a_stream(tmp_path):
    import dask.dataframe as dd

    frame, given = CASES["weights"].frame, {"known": SIZES, "population": POPULATION}
    frame.to_parquet(tmp_path / "survey.parquet")
    for function, source in [
        (nsum.scan_survey, tmp_path / "survey.parquet"),
        (nsum.scan_survey, dd.from_pandas(frame, npartitions=2)),
        (nsum.read_survey, io.BytesIO(frame.to_csv(sep=";", decimal=",").encode())),
    ]:
        with pytest.raises(nsum.NsumError, match='weights="hh_wt"'):
            function(source, **given)


def test_trimming_takes_the_whole_rows_of_a_survey_with_a_few_blanks():
    frame = changed(FEW, np.nan, "k1")
    fits = [
        nsum.estimate(nsum.Survey(own, SIZES, population=POPULATION, hidden="hid"), trim=(0.9, 1.1), **QUICK)
        for own in (frame, frame.dropna())
    ]
    assert_allclose(*(fit.hidden.estimate for fit in fits))
    assert "Dropped 12 of 600" in str(fits[0])
