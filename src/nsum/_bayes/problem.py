"""A survey as a model takes it, with what the model cannot honour refused or stated."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.estimate_options import factor_doubts, with_limits
from nsum._base.model_options import (
    MODEL_TITLES,
    SCALED,
    SETS,
    WITH_KNOWN_SHARES,
    WITH_TRANSMISSION,
    ModelOptions,
)
from nsum._base.notes import Note, Remedy
from nsum._base.options import positions
from nsum._base.phrases import counted, listed, number, option, quoted, when
from nsum._bayes.free_rates import Scaling
from nsum._bayes.rows import NamedCovariates, Respondents, covariate_columns, covariates_of, respondents_of
from nsum._io.names import fold
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, breakdown_of
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask
from nsum._stats.bootstrap import with_calibrated_replicates
from nsum._stats.evidence import calibration_mask
from nsum._stats.sampling import AMPLE_FREEDOM, Replicates, can_resample, degrees_of_freedom, variance_notes
from nsum._survey.opening import also_reading

_DESIGN_OPTIONS = ("weights", "strata", "clusters", "fpc", "replicate_weights")
# For a calibrated design, whose variance only replicates can tell.
CALIBRATED_REPLICATES = 500
_FEWEST_GROUPS, _FEWEST_RESPONDENTS = 3, 10
_MOST_DRAWN_DEGREES = 10**8
_SHARES = (0.5, 0.025, 0.975)
# The median sets the estimate, so it is met before the limits.
_IMPORTANCE = np.array([100, 1, 1])
_LIMITS_APART = 0.2


@dataclass(frozen=True, eq=False)
class Transmission:
    """By hidden group, the `shapes` of a beta prior, or NaN and a rate that is `exact`.

    `limits` are those that the shapes were matched to, or NaN.
    """

    shapes: Floats
    exact: Floats
    limits: Floats

    def rates(self, log_shares: Floats, rng: np.random.Generator) -> Floats:
        """Draws from the beta priors, given that no true share exceeds 1. The answers say no more of them."""
        from scipy.special import betainc, betaincinv

        rates, uncertain = np.tile(self.exact, (len(log_shares), 1)), np.isfinite(self.shapes[:, 0])
        first, second = self.shapes[uncertain].T
        room = betainc(second, first, -np.expm1(np.minimum(log_shares[:, uncertain], 0)))
        rates[:, uncertain] = 1 - betaincinv(second, first, room * rng.random(room.shape))
        return rates

    def notes(self, groups: tuple[str, ...]) -> Iterator[Note]:
        from scipy.special import betaincinv

        for group, shapes, exact, limits in zip(groups, self.shapes, self.exact, self.limits, strict=True):
            first, second = shapes
            middle, low, high = betaincinv(first, second, _SHARES)
            prior = (
                f"has the prior Beta({first:.3g}, {second:.3g}): {middle:.2g}, with 95% limits of {low:.2g} "
                f"and {high:.2g}"
            )
            text = f"is taken as exactly {exact:g}" if np.isnan(first) else prior
            yield Note("transmission-prior", f"The transmission rate of {quoted(group)} {text}.", group)
            if (abs([low, high] / limits - 1) > _LIMITS_APART).any():
                text = (
                    f"No beta prior fits the transmission rate of {quoted(group)}, so its limits became "
                    f"{low:.2g} and {high:.2g}. To choose the prior, give {option('transmission_prior')}."
                )
                yield Note("doubtful-factor", text, group, warning=True)


def transmission_of(spec: Spec, options: ModelOptions) -> Transmission:
    hidden = spec.options.hidden
    shapes, limits = np.full((2, len(hidden), 2), np.nan)
    prior = Transmission(shapes, np.ones(len(hidden)), limits)
    name = "transmission" if options.transmission_prior is None else "transmission_prior"
    given = getattr(options, name)
    by_group = given if isinstance(given, dict) else dict.fromkeys(hidden, given)
    places = positions(name, by_group, hidden, "hidden group", fold)
    for place, own in zip(places, by_group.values(), strict=True):
        if name == "transmission_prior":
            prior.shapes[place] = own
            continue
        value, low, high = with_limits(own)
        if value > 1 or (value == 1 and low < high):
            raise NsumError(
                f"In a model, {option('transmission')} is a share, which is exactly 1 or else below it, "
                f"unlike {number(value)}."
            )
        if low == high:
            prior.exact[place] = value
        else:
            prior.limits[place] = low, min(high, 1)
            prior.shapes[place] = _matching_shapes(value, low, high if high < 1 else 1 - (1 - value) / 10)
    return prior


def _matching_shapes(value: float, low: float, high: float) -> Floats:
    """Of the beta with this median whose 95% limits are nearest to these, in log odds."""
    from scipy.optimize import least_squares
    from scipy.special import betaincinv, logit

    size, wanted = value * (1 - value) * (3.92 / (high - low)) ** 2, logit([value, low, high])
    start = np.log(size * np.array([value, 1 - value]) + 0.5)
    fit = least_squares(lambda x: _IMPORTANCE * (logit(betaincinv(*np.exp(x), _SHARES)) - wanted), start)
    return np.asarray(np.exp(fit.x))


@dataclass(frozen=True, eq=False)
class Problem:
    """If `sampled`, the model samples each respondent's effects, so each has a row of the answers."""

    sample: Sample
    options: ModelOptions
    breakdown: Breakdown
    respondents: Respondents
    covariates: NamedCovariates
    transmission: Transmission
    scaling: Scaling
    has_design: bool
    sampled: bool

    @property
    def scant_freedom(self) -> float | None:
        sample = self.sample
        freedom = degrees_of_freedom(sample, self.breakdown.by_unit) if can_resample(sample) else None
        return freedom if freedom is not None and freedom < AMPLE_FREEDOM else None

    def variance(self, influence: Floats) -> Floats:
        """Under the design, of the weighted sums of influences that have a line a row of the answers."""
        from scipy.sparse import csr_array

        sample, rows, units = self.sample, self.respondents.rows, self.respondents.units
        if not can_resample(sample):
            return np.full(influence.shape[1], np.nan)
        if sample.spec.replicate_count:
            to_rows = csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)))
            sums = units.T @ to_rows @ influence
            return Replicates.of(sample.spec, sums, np.zeros(sums.shape[1]), None).se() ** 2
        shape = sample.design.units.sum(), len(influence)
        weights = csr_array((self.respondents.weights, (units, rows)), shape)
        return sample.design.variance_of_total(weights @ influence)

    def notes(self) -> Iterator[Note]:
        yield from _reading_notes(self)
        if self.has_design and not can_resample(self.sample):
            text = "The design gives no sampling error, so the intervals take the respondents as independent."
            yield Note("no-sampling-variance", text, warning=True)
        elif self.has_design:
            text = "The spread of each parameter's draws is scaled by its design effect."
            yield Note("design-corrected", text)
            if (freedom := self.scant_freedom) is not None:
                text = "The draws are spread further, so that this level holds for the design's"
                yield Note("draws-widened", f"{text} {counted(round(freedom), 'degree')} of freedom.")
            yield from variance_notes(self.sample, self.breakdown)
        yield from self.covariates.notes
        yield from factor_doubts("transmission", self.options.transmission)
        if self.options.model in WITH_TRANSMISSION:
            yield from self.transmission.notes(self.sample.spec.options.hidden)


def prepare(sample: Sample, options: ModelOptions) -> Problem:
    _refuse_unfit(sample, options)
    spec, columns = sample.spec, covariate_columns(options)
    sets, transmission = _scaling_sets(spec, options), transmission_of(spec, options)
    sample = with_calibrated_replicates(sample, CALIBRATED_REPLICATES, options.seed)
    breakdown = breakdown_of(sample, by_unit=True, reports=True)
    has_design = any(getattr(spec.options, name) is not None for name in _DESIGN_OPTIONS)
    respondents = respondents_of(also_reading(sample, columns), columns, with_design=has_design)
    answered = respondents.answers.answered[:, : spec.known].any(axis=0)
    if blank := np.array(spec.sizes.names)[~answered].tolist():
        raise NsumError(f"Nobody answered for {listed(blank)}. For a model, leave it out of the known sizes.")
    if not (sets @ respondents.answers.reporters).all():
        raise NsumError("Nobody reports anyone in the known groups to scale on, so no degree can be told.")
    covariates = covariates_of(spec, options, respondents)
    if sampled := options.model == "correlated" or bool(covariates.values):
        rows = respondents.rows
        respondents = replace(respondents, limits=respondents.limits[rows], rows=np.arange(len(rows)))
    answers, log_shares = respondents.answers, np.full(len(spec.groups), np.nan)
    log_shares[: spec.known] = np.log(spec.sizes.values / spec.options.population)
    scaling = Scaling(options.scaling, log_shares, sets, np.average(answers.answered, 0, answers.weights))
    parts = breakdown, respondents, covariates, transmission, scaling
    return Problem(sample, options, *parts, has_design, sampled)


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
    if options.degree_draws > (most := _MOST_DRAWN_DEGREES // sample.tally.rows):
        raise NsumError(
            f"The limit is {_MOST_DRAWN_DEGREES:,} drawn degrees in all. For "
            f"{counted(sample.tally.rows, 'row')}, give {option('degree_draws', most)} or fewer."
        )
    if options.model in WITH_KNOWN_SHARES and spec.sizes.values.max() >= spec.options.population:
        raise NsumError(
            f"{title} cannot take {quoted(spec.groups[spec.sizes.values.argmax()])}, whose size is the whole "
            f"population. Leave it out, or give {option('model', 'overdispersed')}."
        )


def _scaling_sets(spec: Spec, options: ModelOptions) -> Mask:
    calibrating = calibration_mask(spec, options.calibrate_on, options.exclude)
    if options.scaling != "three-sets":
        return calibrating[None]
    sets = np.zeros((len(SETS), len(spec.groups)), bool)
    for chosen, name in zip(sets, SETS, strict=True):
        chosen[positions(name, getattr(options, name), spec.sizes.names, "known group", fold)] = True
    return sets


def _reading_notes(problem: Problem) -> Iterator[Note]:
    """How the model reads the survey, where the other estimators read it otherwise."""
    sample, options, respondents = problem.sample, problem.options, problem.respondents
    spec = sample.spec
    if spec.supplied_degrees:
        text = f"The model estimates the degrees itself. Only the basic estimate uses {option('degrees')}."
        text += when(sample.tally.dropped, " Rows without a degree were still dropped, so leave it out.")
        yield Note("model-reading", text, warning=True)
    elif sample.tally.dropped and spec.options.missing == "drop":
        keep = Remedy("Keep them", {"missing": "available"})
        yield Note("model-reading", "A model can use the answers in the dropped rows too.", remedies=[keep])
    scaled_on = "all known groups" if options.model in WITH_KNOWN_SHARES else "the three sets"
    named = "exclude" if options.exclude else "calibrate_on"
    if getattr(options, named) and (options.model in WITH_KNOWN_SHARES or options.rare_set):
        text = f"This model takes the degrees from {scaled_on}. {option(named)} only limits"
        yield Note("model-reading", f"{text} those that it is validated on.")
    if capped := int((respondents.answers.low >= spec.caps).sum(axis=1)[respondents.rows].sum()):
        text = f"The model reads {counted(capped, 'answer')} at or above a top-code as that many or more."
        yield Note("top-codes-censored", text)
    if spec.has_ranges:
        text = "The model uses each range as it stands. Only the basic estimate puts a number in its place."
        yield Note("ranges-exact", text)
    if fractions := respondents.fractions:
        text = f"The model reads {counted(fractions, 'answer')} with a fraction as either whole number next"
        yield Note("model-reading", f"{text} to it.")
    if spec.options.weights is not None and problem.sampled:
        text = "With correlations or covariates, the weights are applied approximately, afterwards."
        yield Note("weights-approximate", f"{text} The correlations stay nearly unweighted.")
