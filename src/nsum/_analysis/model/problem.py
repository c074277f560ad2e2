"""A survey as a model takes it, with what the model cannot honour refused or stated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nsum._analysis.model.covariates import NamedCovariates, covariate_columns, covariates_of
from nsum._analysis.model.design import CALIBRATED_REPLICATES, design_notes, has_design, sampling_design
from nsum._analysis.model.rows import Respondents, respondents_of
from nsum._analysis.model.transmission import Transmission, transmission_of
from nsum._design import Spec
from nsum._errors import NsumError
from nsum._estimators import calibration_mask
from nsum._models import Answers, Problem, Scaling, samples_effects
from nsum._notes import Note
from nsum._options.factors import factor_doubts
from nsum._options.model import MODEL_TITLES, SCALED, SETS, WITH_KNOWN_SHARES, WITH_TRANSMISSION, ModelOptions
from nsum._options.values import positions
from nsum._phrases import counted, listed, option, quoted, when
from nsum._sums import Mask
from nsum._survey import Breakdown, Sample, breakdown_of
from nsum._survey.sample import also_reading
from nsum._tables import fold
from nsum._uncertainty import with_calibrated_replicates

_FEWEST_GROUPS, _FEWEST_RESPONDENTS = 3, 10


@dataclass(frozen=True, eq=False)
class Prepared:
    """The `problem` for the model, and what it takes to name and judge its answer."""

    sample: Sample
    breakdown: Breakdown
    respondents: Respondents
    covariates: NamedCovariates
    transmission: Transmission
    problem: Problem
    notes: list[Note]


def prepare(sample: Sample, options: ModelOptions) -> Prepared:
    _refuse_unfit(sample, options)
    spec, columns = sample.spec, covariate_columns(options)
    sets, transmission = _scaling_sets(spec, options), transmission_of(spec, options)
    sample = with_calibrated_replicates(sample, CALIBRATED_REPLICATES, options.seed)
    breakdown = breakdown_of(sample, by_unit=True, reports=True)
    respondents = respondents_of(also_reading(sample, columns), columns, with_design=has_design(sample))
    answered = respondents.answers.answered[:, : spec.known].any(axis=0)
    if blank := np.array(spec.sizes.names)[~answered].tolist():
        raise NsumError(
            f"Nobody answered for {listed(blank)}. For a model, leave that out of the known sizes."
        )
    if not (sets @ respondents.answers.reporters).all():
        raise NsumError("Nobody reports anyone in the known groups to scale on, so no degree can be told.")
    covariates = covariates_of(spec, options, respondents)
    if samples_effects(options.model, covariates.values):
        respondents = respondents.apart()
    problem = Problem(
        respondents.answers,
        respondents.rows,
        respondents.weights,
        covariates.values,
        options.centre,
        covariates.checked.to_numpy(float),
        sampling_design(sample, breakdown, respondents, options.level),
        _scaling(spec, options, sets, respondents.answers),
        spec.options.population,
        np.array([options.log_degree_mean, options.log_degree_sd]),
        transmission.shapes,
    )
    notes = [
        *_reading_notes(sample, options, problem, respondents.fractions),
        *design_notes(sample, breakdown, options.level),
        *covariates.notes,
        *factor_doubts("transmission", options.transmission),
        *(transmission.notes(spec.options.hidden) if options.model in WITH_TRANSMISSION else ()),
    ]
    return Prepared(sample, breakdown, respondents, covariates, transmission, problem, notes)


def _refuse_unfit(sample: Sample, options: ModelOptions) -> None:
    spec, title = sample.spec, MODEL_TITLES[options.model].capitalize()
    if not spec.known:
        raise NsumError(f"{title} learns the degrees from known groups. Give {option('known')}.")
    if options.model in SCALED and len(spec.groups) < _FEWEST_GROUPS:
        raise NsumError(
            f"{title} needs at least {_FEWEST_GROUPS} groups. Add one, or give {option('model', 'barrier')}."
        )
    if sample.respondents < _FEWEST_RESPONDENTS:
        raise NsumError(
            f"{title} needs at least {_FEWEST_RESPONDENTS} respondents, not {sample.respondents}."
        )
    if options.model in WITH_KNOWN_SHARES and spec.sizes.values.max() >= spec.options.population:
        raise NsumError(
            f"{title} cannot take {quoted(spec.groups[spec.sizes.values.argmax()])}, whose size is the whole "
            f"population. Leave it out, or give {option('model', 'overdispersed')}."
        )


def _scaling(spec: Spec, options: ModelOptions, sets: Mask, answers: Answers) -> Scaling:
    log_shares = np.full(len(spec.groups), np.nan)
    log_shares[: spec.known] = np.log(spec.sizes.values / spec.options.population)
    answered = np.average(answers.answered, axis=0, weights=answers.weights)
    return Scaling(options.scaling, log_shares, sets, answered)


def _scaling_sets(spec: Spec, options: ModelOptions) -> Mask:
    calibrating = calibration_mask(spec, options.calibrate_on)
    if options.scaling != "three-sets":
        return calibrating[None]
    sets = np.zeros((len(SETS), len(spec.groups)), bool)
    for chosen, name in zip(sets, SETS, strict=True):
        chosen[positions(name, getattr(options, name), spec.sizes.names, "known group", fold)] = True
    return sets


def _reading_notes(sample: Sample, options: ModelOptions, problem: Problem, fractions: int) -> Iterator[Note]:
    """How the model reads the survey, where the other estimators read it otherwise."""
    spec = sample.spec
    if spec.supplied_degrees:
        text = f"The model estimates the degrees itself. Only the basic estimate uses {option('degrees')}."
        text += when(sample.tally.dropped, " Rows without a degree were still dropped, so leave it out.")
        yield Note("degrees-unused", text, warning=True)
    elif sample.tally.dropped and spec.options.missing == "drop":
        text = f"A model can use the answers in the dropped rows too: give {option('missing', 'available')}."
        yield Note("dropped-rows-usable", text)
    scaled_on = "all known groups" if options.model in WITH_KNOWN_SHARES else "the three sets"
    if options.calibrate_on is not None and (options.model in WITH_KNOWN_SHARES or options.rare_set):
        text = f"This model takes the degrees from {scaled_on}. {option('calibrate_on')} only limits"
        yield Note("calibration-only-validates", f"{text} those that it is validated on.")
    if capped := int((problem.answers.low >= spec.caps).sum(axis=1)[problem.rows].sum()):
        text = f"The model reads {counted(capped, 'answer')} at or above a top-code as that many or more."
        yield Note("top-codes-censored", text)
    if spec.has_ranges:
        text = "The model uses each range as it stands. Only the basic estimate puts a number in its place."
        yield Note("ranges-exact", text)
    if fractions:
        text = f"The model reads {counted(fractions, 'answer')} with a fraction as either whole number next"
        yield Note("fractions-as-ranges", f"{text} to it.")
    if spec.options.weights is not None and samples_effects(options.model, problem.covariates):
        text = (
            "With correlations or covariates, the chains run without the weights, and one Newton step then "
            "moves the draws to the weighted fit. That is approximate, and the correlations stay nearly "
            "unweighted."
        )
        yield Note("weights-approximate", text)
