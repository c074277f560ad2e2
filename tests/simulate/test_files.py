import tracemalloc

import pandas as pd
import pytest

from nsum import NsumError
from nsum._base import running
from nsum.simulate import _drawing, _simulation, binomial, block_model, from_network, household

READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_drawing, "_MOST_CHUNK_ROWS", 100)
    monkeypatch.setattr(_simulation, "_CSV_CELLS", 1700)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("format", READERS)
@pytest.mark.parametrize("simulator", [binomial, block_model, household])
def test_files_hold_the_survey_that_memory_holds(tmp_path, simulator, format):
    sim = simulator(respondents=1750, hidden=2, true_degrees=True)
    path = sim.write(tmp_path / "new" / "folder", format)
    assert set(contents(path.parent)) == {f"survey.{format}", "known.csv", "truth.csv"}
    read = READERS[format](path)
    pd.testing.assert_frame_equal(read, sim.data, check_dtype=format == "parquet", rtol=1e-14, atol=0)
    assert pd.read_csv(path.with_name("known.csv"), index_col="group")["size"].equals(sim.known)
    truth = pd.read_csv(path.with_name("truth.csv"), index_col="group")
    del truth["survey_checksum"]
    pd.testing.assert_frame_equal(truth, sim.truth.assign(population=sim.population), check_dtype=False)


@pytest.mark.parametrize("format", READERS)
def test_files_do_not_depend_on_the_threads(tmp_path, format):
    for threads in 1, 3:
        household(threads=threads).write(tmp_path / str(threads), format)
    assert contents(tmp_path / "1") == contents(tmp_path / "3")


def test_a_networks_names_stay_text(tmp_path):
    names = ['a,"b"', "=1+1", "é\nf"]
    sim = from_network([names[:2], names[1:]], {"=x": names[:1], "y,z": names[1:]})
    read = pd.read_csv(sim.write(tmp_path), index_col="node")
    assert list(read.columns) == ["'=x", "y,z"]
    assert list(read.index) == ["'=1+1", 'a,"b"', "é\nf"]
    assert read.to_numpy().tolist() == [[1, 1], [0, 1], [0, 1]]


@pytest.mark.parametrize("format", READERS)
def test_memory_does_not_grow_with_the_rows(tmp_path, format):
    def peak(respondents):
        tracemalloc.start()
        binomial(respondents=respondents, threads=1).write(tmp_path, format, overwrite=True)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(100)
    extra_answers = 7200 * 50 * 2
    assert peak(8800) - peak(1600) < extra_answers / 2


@pytest.mark.parametrize("format", READERS)
def test_an_interruption_leaves_everything_as_it_was(tmp_path, format):
    def interrupt(done, total, what):
        if done > total / 2:
            raise KeyboardInterrupt

    binomial(respondents=10).write(tmp_path, format)
    before = contents(tmp_path)
    for folder in tmp_path, tmp_path / "new" / "folder":
        with running.listening(interrupt), pytest.raises(KeyboardInterrupt):
            household().write(folder, format, overwrite=True)
        assert contents(tmp_path) == before


def test_files_that_the_user_wrote_or_edited_are_replaced_only_on_request(tmp_path):
    (tmp_path / "known.csv").write_text("mine")
    with pytest.raises(NsumError, match="overwrite=True"):
        household().write(tmp_path)
    assert contents(tmp_path) == {"known.csv": b"mine"}
    household().write(tmp_path, overwrite=True)
    survey = household(seed=1).write(tmp_path)
    for edited in survey, tmp_path / "known.csv":
        edited.write_bytes(edited.read_bytes().replace(b"0\n", b"1\n", 1))
        with pytest.raises(NsumError, match=f"{edited.name} exists"):
            household().write(tmp_path)
        household().write(tmp_path, overwrite=True)


def test_a_survey_is_never_left_beside_another_ones_sizes(tmp_path):
    for format in READERS:
        binomial(respondents=10).write(tmp_path, format)
    with pytest.raises(NsumError, match="another survey"):
        binomial(respondents=10, seed=1).write(tmp_path, overwrite=True)


def test_refusals(tmp_path):
    with pytest.raises(NsumError, match="Did you mean 'parquet'"):
        household().write(tmp_path, "parqet")
    (tmp_path / "file").touch()
    with pytest.raises(NsumError, match="Cannot write"):
        household().write(tmp_path / "file")
