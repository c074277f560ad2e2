"""Testing methods on the known groups."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.model import model_of
from nsum._base.errors import NsumError
from nsum._base.estimate_options import CALIBRATION_OPTIONS, ComparisonOptions, EstimateOptions
from nsum._base.model_options import MODEL_TITLES, WITH_TRANSMISSION, ModelOptions
from nsum._base.notes import Note, as_records, raise_warnings
from nsum._base.options import flag, pick, takes
from nsum._base.phrases import option
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, breakdown_of
from nsum._results.model import ModelEstimate
from nsum._results.summary import NOT_CONVERGED
from nsum._results.tables import comparison_verdict
from nsum._results.validation import HARMS, UNTESTED, Validation, validation_of
from nsum._stats import validation
from nsum._stats.choice import estimator_for
from nsum._stats.evidence import Method, calibration_mask, calibration_notes, evidence_of, fit_or_refuse
from nsum._stats.methods import ALL_METHODS, AUTO, BASIC, GUARDED
from nsum._stats.own_functions import FunctionError, OwnFunction, Tried, labelled_methods, tried_method
from nsum._stats.own_method import OwnEstimator, input_notes, method_of
from nsum._stats.validation import NOISE_LEVEL, HeldOut, hold_out, paired_p_value, validation_notes
from nsum._survey.survey import Survey, sample_of

# The options that a comparison and a study hand to their models.
SAMPLER_OPTIONS = ("chains", "draws", "warmup", "target_accept", "transmission_prior")


@takes(EstimateOptions, only=("method", *CALIBRATION_OPTIONS))
def validate(survey: Survey, *, nested: bool = True, **options: Any) -> Validation:
    """Test a method by estimating each known group as if it were hidden.

    Parameters
    ----------
    survey
        The survey, from `Survey`, `read_survey` or `scan_survey`.
    nested
        Leave the group's size out of everything. If False, as in the paper, it stays in the other
        groups' degrees.

    Returns
    -------
    Validation
        Each group's estimate beside its true size, and the mean errors.

    Examples
    --------
    >>> import nsum
    >>> tested = nsum.validate(nsum.simulate.household().survey, method="guarded")
    >>> tested.mape < tested.mape_basic
    True
    """
    sample, settings, nested = sample_of(survey), EstimateOptions(**options), flag("nested", nested)
    method = estimator_for(sample, settings).method
    is_own = isinstance(tried := tried_method(settings.method), OwnFunction)
    tried = tried if is_own else method.name
    breakdown = breakdown_to_validate(sample, [tried], settings, nested)
    held_out = held_out_or_refuse(sample, tried, settings, breakdown, nested)
    result = judged(held_out, method, settings, nested=nested or is_own)
    evidence = evidence_of(sample.spec, breakdown.sums, settings)
    own = (*calibration_notes(method, evidence, sample.spec), *result.notes)
    own += tuple(input_notes(sample) if is_own else ())
    raise_warnings(own)
    return replace(result, notes=(*sample.notes, *own), _labels=sample.spec.options.labels)


@takes(
    EstimateOptions,
    ComparisonOptions,
    ModelOptions,
    only=(*CALIBRATION_OPTIONS, "methods", *SAMPLER_OPTIONS, "seed"),
)
def compare(survey: Survey, *, nested: bool = True, **options: Any) -> pd.DataFrame:
    """Validate several methods on this survey, and test each against the basic estimator.

    Parameters
    ----------
    survey
        The survey, from `Survey`, `read_survey` or `scan_survey`.
    nested
        Leave the group's size out of everything. If False, as in the paper, it stays in the other
        groups' degrees.
    seed
        The seed of the models' chains.

    Returns
    -------
    pandas.DataFrame
        A row for each method, with the columns that `docs/method.md` lists. `attrs["verdict"]` sums
        the table up, `attrs["verdict_code"]` is that of "auto", and `attrs["notes"]` holds each
        note as a dict.

    Examples
    --------
    >>> import nsum
    >>> table = nsum.compare(nsum.simulate.household().survey)
    >>> table.loc["guarded", "verdict"]
    'helps'
    """
    sample, settings, nested = sample_of(survey), pick(EstimateOptions, options), flag("nested", nested)
    named = options.get("methods")
    methods = labelled_methods(list(ALL_METHODS) if named is None else named)
    models = models_among(methods.values(), options, settings)
    breakdown = breakdown_to_validate(sample, methods.values(), settings, nested)
    scores: dict[str, dict[str, float]] = {}
    verdicts, notes = {}, []
    for name, method in methods.items():
        try:
            if isinstance(method, str) and method in models:
                fit = model_of(sample, models[method])
                held_out, own = (
                    held_out_by_model(fit),
                    [note for note in fit.notes if note.code == NOT_CONVERGED],
                )
            else:
                held_out = held_out_or_refuse(sample, method, settings, breakdown, nested)
                own = list(validation_notes(held_out, method_of(method), settings.exclude))
        except NsumError as refusal:
            # If no method can be validated, there is no table.
            is_last_hope = method == BASIC.name or (not scores and name == list(methods)[-1])
            if is_last_hope or isinstance(refusal, FunctionError):
                raise
            notes.append(Note("not-tried", f"{option('method', name)} is missing. {refusal}", warning=True))
            continue
        tested = validation_of(held_out, name, nested, ())
        scores[name], verdicts[name] = _scores(held_out, tested), tested.verdict_code
        notes += [replace(note, message=f"With {option('method', name)}: {note.message}") for note in own]
    table = pd.DataFrame.from_dict(scores, orient="index").reindex(pd.Index(list(methods), name="method"))
    table["beyond_noise"] = table["p_value"] < NOISE_LEVEL
    table["verdict"] = [verdicts.get(name, UNTESTED) for name in methods]
    notes += calibration_notes(BASIC, evidence_of(sample.spec, breakdown.sums, settings), sample.spec)
    notes += input_notes(sample) if any(map(callable, methods.values())) else ()
    table.attrs = {"verdict": comparison_verdict(table), "notes": as_records([*sample.notes, *notes])}
    of_auto = (code for name, code in verdicts.items() if methods[name] == AUTO.name)
    table.attrs |= {"kind": "comparison", "verdict_code": next(of_auto, UNTESTED)}
    raise_warnings(notes)
    return table


def models_among(
    methods: Iterable[Tried], given: Mapping[str, Any], estimate: EstimateOptions
) -> dict[str, ModelOptions]:
    """The options of each that is a model, from the sampler's among those `given`."""
    shared: dict[str, Any] = {name: given[name] for name in SAMPLER_OPTIONS if name in given}
    shared |= {name: getattr(estimate, name) for name in ("calibrate_on", "exclude", "level", "seed")}
    prior, found = shared.pop("transmission_prior", None), {}
    for model in (own for own in methods if isinstance(own, str) and own in MODEL_TITLES):
        if model in WITH_TRANSMISSION and prior is None:
            raise NsumError(
                f"The answers say nothing of the transmission rate, so {MODEL_TITLES[model]} needs the two "
                f"shapes of a beta prior, as in {option('transmission_prior', [40, 35])}."
            )
        own: Any = {"transmission_prior": prior} if model in WITH_TRANSMISSION else {}
        found[model] = ModelOptions(model=model, progress=False, **shared, **own)
    return found


def held_out_by_model(fit: ModelEstimate) -> HeldOut:
    if fit.validation is None:
        raise NsumError(f"There are too few known groups to validate {fit._title}. Add known groups.")
    table = fit.validation.table
    chosen = fit.known.index.append(fit.hidden.index).isin(table.index)
    return HeldOut(chosen, list(table.index), *table[["size", "basic", "estimate"]].to_numpy(float).T)


def breakdown_to_validate(
    sample: Sample, tried: Iterable[Tried], options: EstimateOptions, nested: bool
) -> Breakdown:
    """One pass for all of these that read sums."""
    # A misspelt name must not wait for the pass.
    calibration_mask(sample.spec, options.calibrate_on, options.exclude)
    methods = [ALL_METHODS[own] for own in tried if isinstance(own, str) and own in ALL_METHODS]
    statistics = [statistic for method in methods for statistic in method.statistics]
    return breakdown_of(sample, statistics, [pair for method in methods for pair in method.pairs if nested])


def held_out_or_refuse(
    sample: Sample, tried: Tried, options: EstimateOptions, breakdown: Breakdown, nested: bool
) -> HeldOut:
    method, evidence = method_of(tried), evidence_of(sample.spec, breakdown.sums, options)
    if isinstance(tried, OwnFunction):
        held_out = OwnEstimator(sample.spec, method, evidence, sample=sample, own=tried).held_out()
    else:
        fit_or_refuse(GUARDED if method.chooses else method, evidence, sample.spec)
        held_out = hold_out(method, evidence, sample.spec, breakdown.pairs, nested=nested)
    if held_out:
        return held_out
    fewest, usable = validation.fewest_to_validate(method), validation.validated_groups(method, evidence)
    raise NsumError(
        f"Validating {method.title} takes at least {fewest} usable calibration groups, so that one can be "
        f"held out, and this survey has {usable.sum()}. Add known groups."
    )


def judged(held_out: HeldOut, method: Method, options: EstimateOptions, *, nested: bool) -> Validation:
    name = AUTO.name if method.chooses else method.name
    result = validation_of(held_out, name, nested, tuple(validation_notes(held_out, method, options.exclude)))
    if not method.calibrated or result.verdict_code != HARMS:
        return result
    return replace(result, notes=(*result.notes, Note("adjustment-harmful", result.verdict, warning=True)))


def _scores(held_out: HeldOut, tested: Validation) -> dict[str, float]:
    ratios, gains = held_out.estimates / held_out.sizes, held_out.basic_errors - held_out.errors
    return {
        "mape": tested.mape,
        "reduction": tested.reduction,
        "log_error": abs(np.log(ratios[ratios > 0])).mean() if ratios.any() else np.nan,
        "median_ratio": float(np.median(ratios)),
        "p_value": paired_p_value(gains),
    }
