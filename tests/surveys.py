"""Small made-up surveys."""

import numpy as np
import pandas as pd

import nsum
from nsum._passes.driver import Summed
from nsum._passes.second_pass import reread

POPULATION = 1_000_000
HIDDEN = ["h0", "h1"]
DESIGN = {"weights": "weight", "strata": "stratum", "clusters": "cluster"}
METHODS = ["basic", "degree-ratio", "guarded", "pimle", "mos"]
RANGES = {1: "0", 2: "1", 3: "2-5", 4: "6-10", 5: "11+"}


def made_up(rows=400, known=6, seed=0, gaps=0.0, weighted=True):
    """A frame and its sizes. Each group's share of a network changes with the degree in its own way."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(5_000, 30_000, known + len(HIDDEN))
    degrees = rng.uniform(30, 600, rows)
    tilt = (degrees[:, None] / 300) ** rng.uniform(-0.5, 0.8, len(sizes))
    names = [f"k{place}" for place in range(known)]
    frame = pd.DataFrame(rng.poisson(degrees[:, None] * tilt * sizes / POPULATION), columns=[*names, *HIDDEN])
    if gaps:
        frame = frame.mask(rng.random(frame.shape) < gaps)
    design = {
        "weight": rng.uniform(0.2, 3, rows),
        "stratum": rng.choice(["north", "south", "east"], rows),
        "cluster": rng.integers(1, 7, rows),
        "degree": degrees.round(),
    }
    if not weighted:
        del design["weight"]
    return frame.assign(**design), dict(zip(names, sizes.tolist(), strict=False))


def survey_of(frame, known, **options):
    """Without the column of weights, unless they are named."""
    if isinstance(frame, pd.DataFrame) and options.get("weights") is None:
        frame = frame.drop(columns="weight", errors="ignore")
    return nsum.Survey(frame, known, **{"population": POPULATION, "hidden": HIDDEN} | options)


def questions(frame, known, **options):
    """All but the one about a column of weights."""
    options = {"population": POPULATION, "hidden": HIDDEN, "accept": "unused-weights"} | options
    return nsum.check(frame, known, **options).questions


def fold_rows(sample, function):
    """`function` of all the cleaned `Rows`, added in order."""
    return reread(sample, Summed(float, lambda job: sum(function(rows) for _, rows in job.cleaned())), "")


def codes(result, group=None):
    return {note.code for note in result.notes if group is None or group in note.groups}


def note(result, code):
    return next(note for note in result.notes if note.code == code)


def words_of(result, code):
    """All that the notes with this code say."""
    return " ".join(str(note) for note in result.notes if note.code == code)


def in_codes(frame, known):
    """The answers as the codes of `RANGES`."""
    groups = [*known, *HIDDEN]
    coded = 1 + frame[groups].apply(lambda own: pd.cut(own, [-1, 0, 1, 5, 10, np.inf], labels=False))
    return frame.assign(**coded)


def in_ranges(frame, known):
    coded = in_codes(frame, known)
    return frame.assign(**{group: coded[group].map(RANGES) for group in [*known, *HIDDEN]})
