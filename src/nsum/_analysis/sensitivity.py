"""How the estimates move when one choice of the analysis is changed at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.topcodes import Topcoded
from nsum._base.doubts import answered
from nsum._base.errors import NsumError
from nsum._base.estimate_options import (
    CALIBRATION_OPTIONS,
    ComparisonOptions,
    EstimateOptions,
    SensitivityOptions,
)
from nsum._base.notes import Note, as_records, raise_warnings
from nsum._base.options import pick, takes
from nsum._base.phrases import counted, listed, option, quoted
from nsum._passes.driver import Pass
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, SecondPass
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, divide
from nsum._results.tables import NO_TOPCODE, matters_most, sensitivity_verdict, setting_clause
from nsum._stats.assumed import Assumed, within_population
from nsum._stats.choice import estimator_for, settled
from nsum._stats.evidence import FEWEST_CALIBRATION_GROUPS, Method, calibration_notes
from nsum._stats.fitting import Estimator, Fitted, point_columns
from nsum._stats.methods import ALL_METHODS, DEGREE_RATIO, METHODS
from nsum._stats.own_functions import FunctionError, labelled_methods
from nsum._stats.own_method import method_of
from nsum._stats.trimming import TRIMMED_METHODS
from nsum._survey.opening import with_whole_rows
from nsum._survey.survey import Survey, sample_of

POINT_OPTIONS = (
    "method",
    *CALIBRATION_OPTIONS,
    "transmission",
    "degree_ratio",
    "frame_ratio",
    "trim",
    "accept",
)
_OPTIONS = ("topcodes", "transmissions", *POINT_OPTIONS, "methods")
_MOST_TOLD = 5


@takes(SensitivityOptions, EstimateOptions, ComparisonOptions, only=_OPTIONS)
def sensitivity(survey: Survey, **options: Any) -> pd.DataFrame:
    """Estimate again with one choice changed at a time, to show how much each choice matters.

    Parameters
    ----------
    survey
        The survey, from `Survey`, `read_survey` or `scan_survey`.

    Returns
    -------
    pandas.DataFrame
        A row for each hidden `group`, `choice` and `setting`. `change` is `estimate` / `baseline` − 1.
        `attrs["matters_most"]` gives each group's most influential choice, `attrs["verdict"]` sums the
        table up, and `attrs["notes"]` holds the notes. See `docs/report.md`.

    Examples
    --------
    >>> import nsum
    >>> survey = nsum.simulate.household(respondents=400).survey
    >>> table = nsum.sensitivity(survey, method="basic", transmissions=[0.5])
    >>> float(table[table["choice"] == "transmission"]["change"].max().round(6))
    1.0
    """
    sample = sample_of(survey)
    settings, tried = pick(EstimateOptions, options), pick(SensitivityOptions, options)
    table, of_baseline, own, _ = sensitivity_of(sample, settings, tried, options.get("methods"))
    notes = [*of_baseline, *own]
    raise_warnings(notes)
    if labels := sample.spec.options.labels:
        table.attrs["labels"] = labels
    table.attrs |= {"kind": "sensitivity", "notes": as_records([*sample.notes, *notes])}
    return table


def sensitivity_of(
    sample: Sample,
    options: EstimateOptions,
    tried: SensitivityOptions,
    methods: object = None,
    also: Sequence[Pass[Any]] = (),
) -> tuple[pd.DataFrame, list[Note], list[Note], list[Any]]:
    """The table, the warnings that an estimate gives too, and the table's own notes.

    Last come the results of the passes that `also` share its reading of the rows.
    """
    sample = with_whole_rows(sample) if options.trim else sample
    spec, options = sample.spec, replace(options, replicates=0)
    estimator = estimator_for(sample, options)
    method, groups = estimator.method, spec.options.hidden
    if not groups:
        raise NsumError(f"The survey has no hidden group whose estimate could move. Give {option('hidden')}.")
    accept = (*spec.options.accept, *options.accept)
    notes = answered(Assumed.of(spec, method, options).notes(), accept)
    named = labelled_methods(list(METHODS) if methods is None else methods, list(ALL_METHODS))
    others = [(own, method_of(own)) for own in named.values()]
    caps = (*sorted(tried.topcodes), math.inf) if tried.topcodes else ()
    work = _own_pass(sample, estimator, [other for _, other in others])
    topcoded = Topcoded(sample, options, caps, [work, *also])
    breakdown = work.finished(topcoded.results[0], sample)
    fitted = estimator.fit(breakdown)
    baseline = _sizes(spec, fitted, options)
    notes += calibration_notes(method, estimator.whole, spec)
    trials: list[tuple[str, str, Floats]] = []

    def attempt(choice: str, title: str, setting: str, estimates: Callable[[], Floats]) -> None:
        try:
            trials.append((choice, setting, estimates()))
        except FunctionError as error:  # Its words are the user's, and may quote the answers.
            text = f"The {title} {quoted(setting)} could not be tried, since the function failed."
            notes.append(Note("not-tried", text, private=str(error)))
        except NsumError as refusal:
            notes.append(Note("not-tried", f"The {title} {quoted(setting)} could not be tried. {refusal}"))

    def capped(cap: float) -> Floats:
        return _sizes(spec, topcoded.fit(cap) or fitted, options)

    for cap in caps:
        attempt("topcode", "top-code", NO_TOPCODE if cap == math.inf else f"{cap:.15g}", partial(capped, cap))
    assumed, evidence = Assumed.of(spec, method, options), fitted.evidence
    places, every = np.flatnonzero(evidence.usable), np.arange(len(spec.groups))
    if method.calibrated and len(places) <= FEWEST_CALIBRATION_GROUPS:
        notes.append(Note("not-tried", f"With only {len(places)} calibration groups, none can be left out."))
    elif method.calibrated:
        for place in places:
            without = replace(evidence, calibrating=evidence.calibrating & (every != place))
            chosen = settled(method, without, spec, breakdown.pairs)
            hidden = replace(without, wanted=every[spec.known :])
            sizes = point_columns(hidden, chosen.fit(hidden))["estimate"]
            trials.append(("left-out", spec.groups[place], sizes / assumed.product))
    for given, other in others:
        # An assumed degree ratio would correct twice.
        ratio = None if other.calibrated else options.degree_ratio
        trim = options.trim if other.name in TRIMMED_METHODS else None
        changed = replace(options, method=given, degree_ratio=ratio, trim=trim)
        attempt("method", "method", other.name, partial(_estimates, sample, breakdown, changed))
    for rate in sorted({1.0, *tried.transmissions}, reverse=True) if tried.transmissions else ():
        trials.append(("transmission", f"{rate:.15g}", baseline * assumed.values("transmission") / rate))
    rows = [
        (group, choice, setting, estimates[place], baseline[place])
        for place, group in enumerate(groups)
        for choice, setting, estimates in trials
    ]
    table = pd.DataFrame(rows, columns=["group", "choice", "setting", "estimate", "baseline"])
    table["change"] = divide(table["estimate"].to_numpy(), table["baseline"].to_numpy()) - 1
    table.attrs = {"matters_most": matters_most(table), "verdict": sensitivity_verdict(table)}
    doubts = [*estimator.hidden_notes(fitted), *estimator.held_out_notes(None)]
    doubts += answered(within_population(spec, groups, {"estimate": baseline})[1], accept)
    warnings = [note for note in doubts if note.warning]
    return table, warnings, [*notes, *_missing_notes(table)], topcoded.results[1:]


def _own_pass(sample: Sample, estimator: Estimator, others: list[Method]) -> SecondPass:
    statistics = estimator.statistics(in_full=False) + [own for other in others for own in other.statistics]
    chooses = any(method.chooses for method in (estimator.method, *others))
    return SecondPass.of(sample, statistics, DEGREE_RATIO.pairs if chooses else ())


def _sizes(spec: Spec, fitted: Fitted, options: EstimateOptions) -> Floats:
    sizes: Floats = fitted.columns["estimate"][spec.known :]
    return sizes / Assumed.of(spec, fitted.method, options).product


def _estimates(sample: Sample, breakdown: Breakdown, options: EstimateOptions) -> Floats:
    return _sizes(sample.spec, estimator_for(sample, options).fit(breakdown), options)


def _missing_notes(table: pd.DataFrame) -> Iterator[Note]:
    if groups := list(table.loc[~(table["baseline"] > 0), "group"].unique()):
        text = f"There is no estimate of {listed(groups)} above 0 to compare with, so changes are missing."
        yield Note("no-estimate", text, groups, warning=True)
    for group, lost in table[table["estimate"].isna() & (table["baseline"] > 0)].groupby("group", sort=False):
        shown = list(map(setting_clause, lost["choice"], lost["setting"]))[:_MOST_TOLD]
        if len(lost) > len(shown):
            shown.append(f"under {counted(len(lost) - len(shown), 'more setting')}")
        text = f"{quoted(group)} has no estimate {', or '.join(shown)}."
        yield Note("no-estimate", text, str(group), warning=True)
