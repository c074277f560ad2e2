"""Real surveys and reference values, which live outside the repository."""

import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
RWANDA = {"population": 10_718_378, "hidden": ["sex.workers", "msm", "idu", "clients"]}
# As the paper and the reference values take it.
UNWEIGHTED = {"missing": "drop", "accept": "unused-weights"}
RWANDA_DESIGN = {"weights": "indweight", "strata": "region", "clusters": "cluster"}
SINGAPORE = {"population": 5_000_000, "hidden": ["male_clients_fsw", "msm", "fsw", "ivdu"]}


def reference_path(name=""):
    folder = Path(os.environ.get("NSUM_REFERENCE_DIR", ROOT.parent / "shared"))
    if not (folder / "expected").is_dir():
        pytest.skip("reference data not found: set NSUM_REFERENCE_DIR")
    return folder.resolve() / name


def expected(name):
    return pd.read_csv(reference_path(f"expected/{name}.csv"))


def survey_files(name):
    return reference_path(f"data/surveys/{name}.csv"), reference_path(f"data/surveys/{name}_known.csv")


def survey_frames(name):
    """The answers as a frame and the sizes as a Series."""
    answers, sizes = survey_files(name)
    return pd.read_csv(answers), pd.read_csv(sizes, index_col="group")["size"]
