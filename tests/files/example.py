"""One small survey, and its estimate by hand, for tests that save it in some awkward form."""

import io

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

SIZES = {"anna": 2000, "bruno": 3000, "carla": 5000}
OPTIONS = {"population": 100_000, "hidden": ["hid"]}
SURVEY = pd.DataFrame(np.random.default_rng(5).poisson([2, 3, 5, 1], (60, 4)), columns=[*SIZES, "hid"])
ROWS = SURVEY.astype(str).to_numpy().tolist()


def by_hand(frame=SURVEY):
    return frame["hid"].sum() * sum(SIZES.values()) / frame[list(SIZES)].to_numpy().sum()


def basic(survey):
    return nsum.estimate(survey, method="basic", replicates=0).hidden["estimate"].iloc[0]


def run(survey, *flags, known="group,size\nanna,2000\nbruno,3000\ncarla,5000\n"):
    """The command's estimate, or else its message."""
    sizes = survey.parent / ".known.csv"
    sizes.write_text(known)
    fixed = [
        "--population",
        "100000",
        "--hidden",
        "hid",
        "--method",
        "basic",
        "--replicates",
        "0",
        "--format",
        "csv",
    ]
    done = CliRunner().invoke(app, ["estimate", str(survey), "--known", str(sizes), *fixed, *flags])
    return done.stderr if done.exit_code else pd.read_csv(io.StringIO(done.stdout))["estimate"].iloc[0]
