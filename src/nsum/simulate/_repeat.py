"""One repeat of a study: a survey, each method's estimates, and their scores."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.estimate import estimate_of
from nsum._analysis.model import model_of
from nsum._analysis.validate import breakdown_to_validate, held_out_by_model, held_out_or_refuse
from nsum._base.errors import NsumError, ProblemsError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.phrases import speaking
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import breakdown_of
from nsum._passes.sums import Floats
from nsum._results.study import ESTIMATES, HELD_OUT, HIDDEN
from nsum._stats.choice import estimator_for
from nsum._stats.own_functions import FunctionError, Tried
from nsum._stats.validation import HeldOut
from nsum._survey.opening import with_whole_rows
from nsum.simulate._setup import Key, Setup

# The labels, and either a failure or the estimates and those of the scores that exist. Checkpoints hold rows
# as they are.
ScoreRow = dict[str, Any]
# What a survey's own numbers can cause. Refusals are among them; a fault of the machine is not.
_FAILURES = (ValueError, ArithmeticError)
# Marks a failure that is the fault of a user's function.
BY_FUNCTION = "by_function"


def run_repeat(setup: Setup, key: Key) -> list[ScoreRow]:
    with speaking(setup.language):
        simulation, options, models = setup.simulation(*key), setup.for_estimate(*key), setup.for_models(*key)
        hidden, examined = simulation.hidden, cache(lambda: setup.examined(simulation, key[0]))

        def scanned() -> Sample:
            if examined().problems:
                raise ProblemsError(examined().problems)
            return examined()

        methods = setup.methods.values()
        breakdown = cache(lambda: breakdown_to_validate(scanned(), methods, options, setup.nested))
        model = cache(lambda name: model_of(scanned(), models[name]))

        def scores(method: Tried, target: str) -> list[ScoreRow]:
            fit = model(method) if isinstance(method, str) and method in models else None
            more = {} if fit is None else {"converged": fit.converged}
            if target == HIDDEN:
                table = (fit or estimate_of(scanned(), replace(options, method=method))).hidden
                own = _hidden_scores(table, simulation.truth["size"], bool(fit or options.replicates))
                return [row | more for row in own]
            if fit:
                held = held_out_by_model(fit)
            elif options.trim:
                held = _held_out_with_trimming(scanned(), replace(options, method=method))
            else:
                held = held_out_or_refuse(scanned(), method, options, breakdown(), setup.nested)
            figures = held.sizes, held.basic, held.estimates
            return [_errors(*figures) | (_estimates(held.groups, figures) if setup.keeps_all else {}) | more]

        rows: list[ScoreRow] = []
        for label, method in setup.methods.items():
            for target in (HELD_OUT, HIDDEN) if hidden else (HELD_OUT,):
                try:
                    own = scores(method, target)
                except _FAILURES as error:
                    groups = [{"group": group} for group in hidden] if target == HIDDEN else [{}]
                    blame = {BY_FUNCTION: True} if isinstance(error, FunctionError) else {}
                    own = [group | {"failure": str(error)} | blame for group in groups]
                rows += [{"method": label, "target": target} | row for row in own]
        return rows


def _held_out_with_trimming(sample: Sample, options: EstimateOptions) -> HeldOut:
    """Beside the untrimmed basic estimates, so that a reduction includes what trimming does."""
    estimator = estimator_for(sample := with_whole_rows(sample), options)
    breakdown = breakdown_of(sample, estimator.statistics(in_full=True))
    if (held := estimator.hold_out(estimator.fit(breakdown), breakdown)) is None:
        raise NsumError(f"There are too few known groups to validate {estimator.method.title}.")
    return replace(held, basic=estimator.whole.basic[held.chosen])


def _errors(sizes: Floats, basic: Floats, estimates: Floats) -> ScoreRow:
    """Means over the groups. As in a validation, an estimate that is missing or negative counts as 0."""
    ratios, basic_ratios = (np.where(values > 0, values, 0) / sizes for values in (estimates, basic))
    scores = {
        "bias": (ratios - 1).mean(),
        "mape": abs(ratios - 1).mean(),
        "mape_basic": abs(basic_ratios - 1).mean(),
        "mse": ((ratios - 1) ** 2).mean(),
        "log_error": abs(np.log(ratios[ratios > 0])).mean() if ratios.any() else math.nan,
        "zeros": (ratios == 0).mean(),
    }
    return {name: float(value) for name, value in scores.items() if math.isfinite(value)}


def _estimates(groups: list[str], figures: Sequence[Floats]) -> ScoreRow:
    """`figures` are the first of the `ESTIMATES`. JSON has no NaN."""
    columns = [[cell if math.isfinite(cell) else None for cell in own.tolist()] for own in figures]
    return {"estimates": dict(zip(ESTIMATES, [groups, *columns], strict=False))}


def _hidden_scores(table: pd.DataFrame, sizes: "pd.Series[Any]", with_intervals: bool) -> Iterator[ScoreRow]:
    for group, fit in zip(table.index, table.to_dict("records"), strict=True):
        size = float(sizes[group])
        figures = list(np.array([[size], *([fit[name]] for name in ESTIMATES[2:])], float))
        row = {"group": group} | _errors(*figures[:3]) | _estimates([group], figures)
        for kind in ("ci", "pi") if with_intervals else ():
            low, high = fit[f"{kind}_low"], fit[f"{kind}_high"]
            row[f"{kind}_coverage"] = float(low <= size <= high)  # A missing interval is a miss.
            if math.isfinite(high - low):
                row[f"{kind}_width"] = (high - low) / size
        yield row
