"""The paper's Table 1, with the values that R gives for it."""

import json

import pytest
from reference import survey_files, survey_frames
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._results.display import as_text
from nsum._results.tables import reproduction_blocks


@pytest.fixture(scope="module")
def table():
    return nsum.reproduce(*survey_files("rwanda"))


@pytest.mark.parametrize(
    ("case", "printed", "right", "imitated"),
    [
        ("all", 47, 46.95, 46.95),
        ("all but priest", 15, 15.68, 14.78),
        ("non-names with priest", 64, 63.56, 63.56),
        ("non-names, no priest", 25, 30.38, 25.30),
        ("names", -12, -33.20, -12.22),
    ],
)
def test_rwanda(table, case, printed, right, imitated):
    row = 100 * table.loc[f"Rwanda, {case}", ["paper", "reduction", "imitated"]]
    assert list(row) == pytest.approx([printed, right, imitated], abs=0.005)


def test_the_simulations(table):
    binomial, block_model, mixed = table["reduction"][:3]
    assert 0.967 <= binomial <= 0.984
    assert 0.84 <= block_model <= 0.857
    assert 0.82 <= mixed <= 0.90


def test_it_explains_the_differences(table):
    text = " ".join(as_text(reproduction_blocks(table)).split())
    assert "3 Rwanda rows differ: 'all but priest', 'non-names, no priest' and 'names'." in text
    assert "Rwanda, all 47% 46.95% 44.66%" in text
    assert table["nested"]["Block model"] < -1
    assert f"nested, it is {table['nested']['Block model']:.0%}" in text


def test_other_answers_are_not_explained_away():
    data, sizes = survey_frames("rwanda")
    assert "more than we can explain" in nsum.reproduce(data[:1000], sizes).attrs["remarks"][-1]


def test_refusals():
    with pytest.raises(nsum.NsumError, match="need both"):
        nsum.reproduce("rwanda.csv")
    with pytest.raises(nsum.NsumError, match="not the Rwanda survey's"):
        nsum.reproduce(*survey_files("singapore"))


def test_the_command_needs_no_files_and_draws_the_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = json.loads(CliRunner().invoke(app, ["reproduce", "--format", "json"]).stdout)
    assert [row["paper"] for row in result["table"]] == [0.97, 0.84, 0.88]
    assert "--rwanda" in result["remarks"][-1]
    files = sorted((tmp_path / "paper-figures").iterdir())
    assert files == sorted(tmp_path / name for name in result["figures"])
    assert [file.read_bytes()[:4] for file in files] == [b"\x89PNG"] * 6


def test_the_figures_replace_their_own_a_strangers_on_request_and_never_an_input(tmp_path, monkeypatch):
    small = nsum.simulate.binomial(respondents=100, groups=5)
    for simulator in "binomial", "block_model":
        monkeypatch.setattr(f"nsum.simulate._reproduce.{simulator}", lambda **_: small)
    (first := tmp_path / "binomial-calibration.png").write_text("mine")
    with pytest.raises(nsum.NsumError, match="overwrite"):
        nsum.reproduce(figures=tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    nsum.reproduce(figures=tmp_path, overwrite=True)
    assert CliRunner().invoke(app, ["reproduce", "-o", str(tmp_path)]).exit_code == 0
    assert first.read_bytes().startswith(b"\x89PNG")
    data, sizes = survey_frames("rwanda")
    data[:300].to_csv(survey := tmp_path / "survey.csv", index=False)
    first.unlink()
    first.hardlink_to(survey)
    with pytest.raises(nsum.NsumError, match="is an input"):
        nsum.reproduce(survey, sizes, figures=tmp_path, overwrite=True)
