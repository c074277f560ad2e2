"""From a pilot or from guesses to a plan."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis import pilot
from nsum._analysis.estimate import estimate_of
from nsum._base.errors import NsumError
from nsum._base.notes import Note, Remedy, raise_warnings, ranked
from nsum._base.options import takes
from nsum._base.phrases import listed, number, option
from nsum._base.plan_options import PlanOptions, refuse_misplaced
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import breakdown_of
from nsum._passes.sums import divide
from nsum._results.plan import PLAN_COLUMNS, SurveyPlan, floor_notes, verdict_of
from nsum._stats.bootstrap import with_calibrated_replicates
from nsum._stats.domains import thin_domain_notes
from nsum._stats.methods import GUARDED, method_named
from nsum._stats.outlook import Outlook
from nsum._stats.sampling import can_resample
from nsum._survey.survey import Survey, sample_of

# The range in real surveys and networks, and a usual value in the field. `benchmarks/planning.py` has them.
DESIGN_EFFECTS, USUAL_DESIGN_EFFECT = (1, 2, 5, 10, 15), 5
_USUAL_SIZES = (500, 1_000, 2_000, 5_000, 10_000)
_POINTS_A_CURVE, _LOW_WORTH = 40, 0.25
# A plan has its own words for a thin pilot, and shows no intervals.
_NOT_FOR_A_PLAN = (
    "too-thin",
    "domains-too-thin",
    "interval-capped",
    "no-domain-sizes",
)
_DOMAIN_COLUMNS = [
    *("needed", "needed_low", "needed_high", "needed_for_total", "needed_overall", "evidence"),
    *("respondents", "reporters", "sampling_error"),
]


@takes(PlanOptions)
def plan(survey: Survey | None = None, **options: Any) -> SurveyPlan:
    """How many respondents a survey needs, and how far off its estimates will still be.

    Parameters
    ----------
    survey
        A pilot or an earlier round, with the design that the new survey will have. Without one, give
        `prevalence` and `mean_degree`.

    Returns
    -------
    SurveyPlan
        `needed` by hidden group, the errors by sample size in `table`, the `floor` and the `shortlist`.

    Examples
    --------
    >>> import nsum
    >>> int(nsum.plan(prevalence=0.005, mean_degree=200, design_effect=5).needed.iloc[0])
    481
    """
    given = PlanOptions(**options)
    refuse_misplaced(given, has_pilot=survey is not None)
    sample = None if survey is None else sample_of(survey)
    result = _from_guesses(given) if sample is None else _from_pilot(sample, given)
    raise_warnings(result.notes)
    return result if sample is None else replace(result, notes=ranked([*sample.notes, *result.notes]))


def _from_guesses(options: PlanOptions) -> SurveyPlan:
    """From the outlook of one respondent."""
    index = pd.Index(list(options.prevalence), name="group")
    prevalence = np.array(list(options.prevalence.values()))
    reports, ones = prevalence * options.mean_degree, np.ones(len(prevalence))
    effect, notes, spread = options.design_effect or USUAL_DESIGN_EFFECT, [], (ones, ones)
    if options.design_effect is None:
        least, most = DESIGN_EFFECTS[0], DESIGN_EFFECTS[-1]
        spread = ones * least / effect, ones * most / effect
        text = f"A design effect of {effect} is assumed. In real surveys it runs from {least} to {most},"
        text += f" and the respondents needed grow in step. Run a pilot, or give {option('design_effect')}."
        notes.append(Note("design-effect-assumed", text, warning=True))
    elif effect < DESIGN_EFFECTS[1]:
        text = f"A design effect of {effect:g} is lower than usual, so the sample may prove too small."
        notes.append(Note("design-effect-assumed", text, warning=True))
    # As for negative binomial answers whose variance is the design effect times their mean.
    reporters = -np.expm1(-reports * (math.log1p(effect - 1) / (effect - 1) if effect > 1 else 1))
    floor = math.nan if options.floor is None else options.floor
    outlook = Outlook(index, ones, reporters, np.sqrt(effect / reports), spread, floor)
    hidden = pd.DataFrame(outlook.needs(options.target), index)
    hidden = hidden.assign(prevalence=prevalence, design_effect=effect, evidence="guessed")
    needed = {f"{own}": outlook.needed(options.target, own / effect) for own in DESIGN_EFFECTS}
    return _plan_of(outlook, hidden, floor, options, notes, by_design_effect=pd.DataFrame(needed, index))


def _from_pilot(sample: Sample, options: PlanOptions) -> SurveyPlan:
    spec, kept = sample.spec, pilot.kept_places(sample.spec, options)
    if not (spec.options.hidden or options.shortlist):
        raise NsumError(
            f"The pilot names no hidden group, so there is nothing to plan for. Give {option('hidden')}, or "
            f"ask for a {option('shortlist')} of its known groups."
        )
    if spec.options.hidden and not can_resample(sample):
        raise NsumError(
            "This pilot's design gives no sampling error, since no stratum has two clusters or rows to "
            f"compare. Check {option('strata')} and {option('clusters')}."
        )
    method_named(options.method)  # Refuses a method that no plan can follow, before the fit.
    fit = estimate_of(sample, options.for_estimate())
    method, rows = method_named(fit.method), sample.tally.rows
    drawn = with_calibrated_replicates(sample, options.replicates, options.seed)
    breakdown = breakdown_of(drawn, method.statistics, by_unit=True)
    # Where `auto` took both adjustments, the plan follows the one that gains less from more respondents.
    slower = GUARDED if method.chooses else method
    lessons = pilot.lessons_of(drawn, slower, fit.validation, breakdown, options.for_estimate())
    # The error of answers in ranges does not fall with more respondents. The validation carries it.
    variance = divide(fit.hidden["se"].to_numpy(), fit.hidden["estimate"].to_numpy()) ** 2
    freedom = fit.degrees_of_freedom or len(fit.replicates)
    error = np.sqrt(np.maximum(variance - spec.range_variance, 0))
    seen = fit.hidden.assign(respondents=rows, sampling_error=error, freedom=freedom)
    hidden, outlook = pilot.needs_and_outlook(seen, method, lessons, options.target)
    mean_answers = divide(breakdown.sums["y"], breakdown.sums["weight"])[spec.known :]
    hidden["design_effect"] = outlook.error**2 * rows * mean_answers

    notes, population = list(pilot.thin_notes(hidden)), spec.options.population
    if len(beyond := hidden.index[hidden["needed"] > population]):
        text = f"For {listed(beyond)}, the respondents needed exceed the population of {number(population)}."
        text += f" Only a near census will do, or a wider {option('precision')}."
        notes.append(Note("precision-out-of-reach", text, list(beyond), warning=True))
    if lessons.worth < _LOW_WORTH:
        text = f"What {method.title} learns here is mostly noise, so each further respondent counts as"
        text += f" {lessons.worth:.2f} of one."
        basic = Remedy("Compare the plan for", {"method": "basic"})
        notes.append(Note("error-falls-slowly", text, warning=True, remedies=[basic]))
    notes += [note for note in fit.notes if note not in sample.notes and note.code not in _NOT_FOR_A_PLAN]
    fields: dict[str, Any] = {"method": method.name, "pilot": rows, "population": population}
    if fit.domains is not None:
        domains, by_domain = pilot.by_domain(fit.domains, rows, freedom, lessons, options.target)
        fields["domains"] = domains[_DOMAIN_COLUMNS]
        fields["domain_table"] = by_domain.table(options.respondents or _USUAL_SIZES, options.precision)
        advice = "Plan for fewer, or budget for the top of the range."
        notes += thin_domain_notes(domains, advice, warning=True)
    if options.shortlist:
        complete, of_rows = pilot.complete_rows(sample)
        fields["shortlist_cost"] = cost = pilot.shortlist_of(complete, kept, options.shortlist)
        notes += [*of_rows, *pilot.shortlist_notes(spec, cost, hidden["estimate"], method, options)]
    return _plan_of(outlook, hidden, lessons.floor_high, options, notes, **fields)


def _plan_of(
    outlook: Outlook,
    hidden: pd.DataFrame,
    floor_high: float,
    options: PlanOptions,
    notes: list[Note],
    **fields: Any,
) -> SurveyPlan:
    sizes = options.respondents or _USUAL_SIZES
    shown = [*sizes, *hidden["needed"].dropna()]
    steps = np.geomspace(max(1, min(shown) / 2), min(2 * max(shown), 1e15), _POINTS_A_CURVE)
    return SurveyPlan(
        verdict=verdict_of(outlook.floor, floor_high, options, fields.get("method")),
        precision=options.precision,
        level=options.level,
        floor=outlook.floor,
        floor_high=floor_high,
        hidden=hidden.reindex(columns=PLAN_COLUMNS),
        table=outlook.table(sizes, options.precision),
        curve=outlook.table(sorted({round(step) for step in steps}), options.precision),
        notes=(*floor_notes(outlook.floor, floor_high, options), *notes),
        **fields,
    )
