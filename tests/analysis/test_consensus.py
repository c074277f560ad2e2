import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

COLUMNS = ["group", "source", "estimate", "low", "high", "confidence"]
ROWS = [
    ("fsw", "Network", 31_000, 8_800, 112_000, 1),
    ("fsw", "Multiplier", 12_000, 9_000, 16_000, 0.5),
    ("fsw", "Recapture", 18_000, 14_000, 23_000, 0.8),
]
OTHERS = pd.DataFrame(ROWS, columns=COLUMNS)


def figures(agreed):
    return agreed.table[["estimate", "low", "high"]].iloc[0].tolist()


@pytest.fixture(scope="module")
def fit():
    survey = nsum.simulate.household(respondents=400, hidden=2).survey
    return nsum.estimate(survey, method="basic", replicates=100)


def test_the_reference_values():
    assert figures(nsum.consensus(OTHERS)) == pytest.approx([16_802.60, 10_195.55, 28_850.71], rel=1e-5)
    narrow = nsum.consensus(OTHERS, spread=0.01 * np.log(OTHERS["estimate"]).std())
    assert figures(narrow) == pytest.approx([16_887.25, 12_853.65, 22_177.38], rel=1e-5)


@pytest.mark.parametrize("prior", [None, (25_000, 15_000, 40_000)])
@pytest.mark.parametrize("minimum", [None, 15_000])
def test_it_agrees_with_integrating_the_joint_density(prior, minimum):
    logs = np.log(OTHERS["estimate"].to_numpy())
    errors = (np.log(OTHERS["high"] / OTHERS["low"]) / 3.92 / OTHERS["confidence"]).to_numpy()
    theta = np.linspace(np.log(minimum or 1), 20, 4001)
    # The half-Cauchy is uniform in this angle.
    tau = 0.25 * np.tan((np.arange(150) + 0.5) * np.pi / 300)
    density = stats.norm.pdf(logs, theta[:, None, None], np.hypot(errors, tau[:, None])).prod(2).sum(1)
    if prior:
        density *= stats.norm.pdf(theta, np.log(prior[0]), np.log(prior[2] / prior[1]) / 3.92)
    below = integrate.cumulative_trapezoid(density, theta, initial=0)
    expected = np.exp(np.interp([0.5, 0.025, 0.975], below / below[-1], theta))
    agreed = nsum.consensus(OTHERS, prior=prior, minimum=minimum)
    assert figures(agreed) == pytest.approx(expected, rel=2e-4)
    if not minimum:
        mean = agreed.sources["weight"] @ np.log(agreed.sources["estimate"])
        assert mean == pytest.approx(np.average(theta, weights=density), abs=1e-4)


def test_it_says_when_the_sources_disagree():
    assert not nsum.consensus(OTHERS).table["disagree"].item()
    with pytest.warns(nsum.NsumWarning, match=r"disagree about 'fsw'.* 12,000 \('Multiplier'\) to 31,000"):
        assert (
            nsum.consensus(OTHERS.assign(confidence=1, high=[40_000, 13_000, 23_000]))
            .table["disagree"]
            .item()
        )


def test_a_survey_enters_with_its_prediction_interval(fit):
    group = fit.hidden.index[0]
    others = OTHERS[1:].assign(group=group.upper())
    own = (group, "Typed in", *fit.hidden.loc[group, ["estimate", "pi_low", "pi_high"]], 1)
    typed = pd.concat([pd.DataFrame([own], columns=COLUMNS), others])
    agreed = nsum.consensus(others, fit)
    assert list(agreed.table.index) == [group]
    assert figures(agreed) == pytest.approx(figures(nsum.consensus(typed)))
    with pytest.raises(nsum.NsumError, match=f"Did you mean '{group}'"):
        nsum.consensus(others.assign(group=group[:-1]), fit)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"confidence": 80}, "Write 80% as 0.8"),
        ({"confidence": "high"}, "needs a confidence"),
        ({"low": np.nan}, "needs a number"),
        ({"low": 0}, "above 0"),
        ({"high": 10_000}, "between them"),
        ({"source": "Same"}, "count twice"),
        ({"estimate": 0.01}, "not shares"),
    ],
)
def test_a_faulty_row_is_refused_by_name(change, cause):
    with pytest.raises(nsum.NsumError, match=f"of 'fsw'.*{cause}"):
        nsum.consensus(OTHERS.assign(**change))


def test_thousands_and_a_misspelt_confidence_are_refused(fit):
    others = OTHERS.assign(group=fit.hidden.index[0])
    with pytest.raises(nsum.NsumError, match="not thousands or percentages"):
        nsum.consensus(others.assign(**others[["estimate", "low", "high"]] / 1000), fit)
    with pytest.raises(nsum.NsumError, match="'Confiance' would be ignored"):
        nsum.consensus(OTHERS.rename(columns={"confidence": "Confiance"}))


def test_one_floor_cannot_serve_two_groups():
    with pytest.raises(nsum.NsumError, match="which group"):
        nsum.consensus(pd.concat([OTHERS, OTHERS.assign(group="msm")]), minimum=9000)


@pytest.mark.parametrize(
    ("between", "thousands", "decimal"), [(",", ",", "."), (";", ".", ","), (";", " ", ",")]
)
def test_a_table_as_people_save_it(between, thousands, decimal, tmp_path):
    def cell(value):
        return f"{value:,}".translate(str.maketrans(",.", thousands + decimal))

    rows = [[name.title() for name in COLUMNS], *([*row[:2], *map(cell, row[2:])] for row in ROWS)]
    pd.DataFrame(rows).to_csv(tmp_path / "others.csv", sep=between, header=False, index=False)
    assert figures(nsum.consensus(tmp_path / "others.csv")) == figures(nsum.consensus(OTHERS))


def test_percentages_are_read_and_doubtful_points_are_refused(tmp_path):
    in_percent = OTHERS.assign(confidence=["", "50%", "80 %"])
    assert figures(nsum.consensus(in_percent)) == figures(nsum.consensus(OTHERS))
    (tmp_path / "others.csv").write_text(",".join(COLUMNS) + "\nfsw,Multiplier,12.000,9.000,16.000,0.5\n")
    with pytest.raises(nsum.NsumError, match=r"'12\.000' may be a fraction or thousands"):
        nsum.consensus(tmp_path / "others.csv")


def test_the_command_saves_and_plots_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    OTHERS.assign(year=2020).to_csv("others.csv", index=False)
    given = "consensus others.csv --minimum fsw=11000 --prior 20000:8000:50000 --save c.json --plot c.svg"
    ended = CliRunner().invoke(app, given.split())
    assert "Multiplier, 2020" in ended.output
    loaded = nsum.load("c.json")
    assert loaded == nsum.consensus("others.csv", minimum={"fsw": 11_000}, prior=(20_000, 8_000, 50_000))
    drawn = {line.get_gid(): list(line.get_xdata()) for line in loaded.plot().axes[0].lines}
    assert drawn["source"] == [20_000, 31_000, 12_000, 18_000]
    assert drawn["whole"][0] == figures(loaded)[0]
    with pytest.raises(nsum.NsumError, match="is an input"):
        nsum.consensus("others.csv").save("others.csv")
