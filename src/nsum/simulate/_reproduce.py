"""Table 1 of Laga, Kunke, McCormick and Niu, beside our values."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.estimate import estimate
from nsum._analysis.validate import validate
from nsum._base.errors import NsumError, NsumWarning
from nsum._base.options import checked, whole_number
from nsum._base.phrases import listed, option
from nsum._base.running import advance, listening
from nsum._io.opening import as_path
from nsum._io.writing import made_folder, together, write_figure
from nsum._report.canvas import Sheet
from nsum._report.plots import CHARTS
from nsum._stats.methods import DEGREE_RATIO
from nsum._survey.opening import checked_sample, open_any
from nsum._survey.survey import Survey, survey_of
from nsum.simulate._simulators import binomial, block_model

_RWANDA_POPULATION = 10_718_378
_NOT_NAMES = [
    *("widower", "nurse.or.doctor", "male.community.health", "teacher", "woman.smoke", "priest"),
    *("woman.gave.birth", "muslim", "incarcerated", "man.divorced"),
]
_NAMES = [
    *("nsengimana", "murekatete", "twahirwa", "mukandekezi", "nsabimana", "mukamana", "ndayambaje"),
    *("nyiraneza", "bizimana", "nyirahabimana", "ndagijimana", "mukandayisenga"),
]
_BLOCK_MODEL, _RWANDA = "Block model", "Rwanda"
# The paper prints whole percentages.
_AS_IN_THE_PAPER = {"missing": "drop", "accept": "unused-weights"}
_ROUNDING = 0.005


@dataclass(frozen=True)
class Case:
    """`stem` starts the names of its figures, if the paper draws it. `groups` is its calibration set."""

    name: str
    printed: float
    survey: Survey
    stem: str | None
    groups: list[str] | None = None


@checked
def reproduce(
    rwanda: Any = None,
    known: Any = None,
    *,
    figures: str | PathLike[str] | None = None,
    seed: int = 0,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Run the paper's three simulations, and set its reductions in average error beside ours.

    Parameters
    ----------
    rwanda, known
        The Rwanda survey and its sizes, as files or frames. They add that survey's five rows.
    figures
        A folder to draw the paper's figures in.
    seed
        The seed of the simulations.
    overwrite
        Replace files of the figures' names that nsum did not draw.

    Returns
    -------
    pandas.DataFrame
        A row for each case, with the columns that `docs/simulation.md` lists. `attrs["remarks"]` explains
        the differences, and `attrs["figures"]` lists the files.

    Examples
    --------
    >>> import nsum
    >>> table = nsum.reproduce()
    >>> bool((table["reduction"] > 0.5).all())
    True
    """
    if (rwanda is None) != (known is None):
        raise NsumError(f"The Rwanda rows need both {option('rwanda')} and {option('known')}, its sizes.")
    seed = whole_number("seed", seed, 0)
    with warnings.catch_warnings(), listening(None):
        warnings.simplefilter("ignore", NsumWarning)  # The paper's choices are not the caller's to mend.
        real = [] if rwanda is None else list(_rwanda_cases(rwanda, known))
        mixed = binomial(power=[-2, -1, 1, 2], seed=seed)
        cases = [
            Case("Binomial", 0.97, binomial(seed=seed).survey, "binomial"),
            Case(_BLOCK_MODEL, 0.84, block_model(seed=seed).survey, "block-model"),
            Case("Binomial, mixed powers (appendix)", 0.88, mixed.survey, "binomial-mixed"),
            *real,
        ]
        table = pd.DataFrame(map(_row, cases), pd.Index([case.name for case in cases], name="case"))
    files: tuple[str, ...] = ()
    if figures is not None:
        with made_folder(as_path(figures)), together():
            files = tuple(
                _draw([case for case in cases if case.stem], as_path(figures), [rwanda, known], overwrite)
            )
    table.attrs = {"kind": "reproduction", "remarks": tuple(_remarks(table, seed)), "figures": files}
    return table


def _draw(cases: list[Case], folder: Path, inputs: list[Any], overwrite: bool) -> Iterator[str]:
    for done, case in enumerate(cases):
        advance(done, len(cases), "Drawing the figures")
        options: dict[str, Any] = {"method": DEGREE_RATIO.name, "calibrate_on": case.groups}
        with warnings.catch_warnings(action="ignore", category=NsumWarning):
            tested = validate(case.survey, nested=False, **options)
            fit = replace(estimate(case.survey, replicates=0, **options), validation=tested)
        for kind in ("calibration", "validation"):
            chart, sheet = CHARTS[kind](fit), Sheet(subject=case.name)
            # Simulated groups' names say nothing, and would only crowd the calibration.
            chart.draw(sheet, [] if kind == "calibration" and case.groups is None else chart.groups)
            path = folder / f"{case.stem}-{kind}.png"
            write_figure(sheet.figure, str(path), inputs=inputs, overwrite=overwrite, dpi="figure")
            yield str(path)


def _rwanda_cases(data: Any, known: Any) -> Iterator[Case]:
    opened = open_any(data, known, {"population": _RWANDA_POPULATION, **_AS_IN_THE_PAPER})
    if odd := sorted(set(opened.spec.sizes.names) ^ {*_NOT_NAMES, *_NAMES}):
        raise NsumError(
            f"These are not the Rwanda survey's 22 known groups: {listed(odd)} differ. Give example.survey "
            f"and example.knownpop.dat of the R package networkreporting."
        )
    survey = survey_of(checked_sample(opened))
    lay = [group for group in _NOT_NAMES if group != "priest"]
    yield Case(f"{_RWANDA}, all", 0.47, survey, "rwanda", [*_NOT_NAMES, *_NAMES])
    yield Case(f"{_RWANDA}, all but priest", 0.15, survey, None, [*lay, *_NAMES])
    yield Case(f"{_RWANDA}, non-names with priest", 0.64, survey, None, _NOT_NAMES)
    yield Case(f"{_RWANDA}, non-names, no priest", 0.25, survey, "rwanda-non-names", lay)
    yield Case(f"{_RWANDA}, names", -0.12, survey, None, _NAMES)


def _row(case: Case) -> dict[str, float]:
    paper, nested = (
        validate(case.survey, method=DEGREE_RATIO.name, nested=form, calibrate_on=case.groups)
        for form in (False, True)
    )
    return {
        "paper": case.printed,
        "reduction": paper.reduction,
        "nested": nested.reduction,
        "imitated": math.nan if case.groups is None else _as_scripted(case.survey, case.groups),
    }


def _as_scripted(survey: Survey, groups: list[str]) -> float:
    """The reduction if the subset's k-th group is predicted from the k-th slope of all groups."""
    everyone = estimate(survey, replicates=0).known.loc[[*_NOT_NAMES, *_NAMES]]
    own = everyone.loc[groups]
    slopes, ratios = own["slope"].to_numpy(), (own["size"] / own["basic"]).to_numpy()
    predicted = [
        np.polyval(np.polyfit(np.delete(slopes, k), np.delete(ratios, k), 1), everyone["slope"].iloc[k])
        for k in range(len(own))
    ]
    return float(1 - abs(predicted / ratios - 1).mean() / abs(1 / ratios - 1).mean())


def _remarks(table: pd.DataFrame, seed: int) -> Iterator[str]:
    yield (
        f"The simulations are new draws (seed {seed}), so they need not match the paper's to the digit. Its "
        f"four McCarty rows are left out, since those data are not public."
    )
    yield (
        "The paper leaves a group out of the calibration, but keeps its true size in the other groups' "
        "degrees. The nested validation, our default, leaves it out of everything, as for a group that is "
        f"really hidden. The block model's gain holds in the paper's form only: nested, it is "
        f"{table['nested'][_BLOCK_MODEL]:.0%}, so there the adjustment does harm."
    )
    real = table.dropna(subset="imitated")
    if real.empty:
        yield f"For the five Rwanda rows, give its files as {option('rwanda')} and {option('known')}."
        return
    differing = real[abs(real["reduction"] - real["paper"]) > _ROUNDING]
    if (abs(real["imitated"] - real["paper"]) > _ROUNDING).any():
        yield "The Rwanda rows differ by more than we can explain. Check that the files are unchanged."
    elif len(differing):
        yield (
            f"{len(differing)} Rwanda rows differ: "
            f"{listed(differing.index.str.removeprefix(f'{_RWANDA}, '))}. Within a subset of the groups, the "
            f"authors' script predicts its k-th group from the k-th slope of the full table, which is "
            f"another group's unless the subset starts that table. Imitating that slip gives the printed "
            f"values. Ours use each group's own slope."
        )
