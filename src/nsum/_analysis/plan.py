"""From a pilot or from guesses to a plan."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.estimate import estimate_of
from nsum._analysis.pilot import (
    complete_rows,
    domain_needs_and_outlook,
    kept_places,
    lessons_of,
    needs_and_outlook,
    shortlist_notes,
    shortlist_of,
    slow_gain_notes,
    thin_notes,
)
from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings, ranked
from nsum._base.options import takes
from nsum._base.phrases import listed, number, option
from nsum._base.plan_options import PlanOptions, refuse_misplaced
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import breakdown_of
from nsum._passes.sums import Floats, divide
from nsum._results.plan import PLAN_COLUMNS, SurveyPlan, floor_notes, verdict_of
from nsum._stats.bootstrap import with_calibrated_replicates
from nsum._stats.domains import thin_domain_notes
from nsum._stats.methods import method_named
from nsum._stats.outlook import Outlook
from nsum._stats.sampling import can_resample
from nsum._survey.survey import Survey, sample_of

# The range in real surveys and networks, and a usual value in the field. `benchmarks/planning.py` has them.
DESIGN_EFFECTS, USUAL_DESIGN_EFFECT = (1, 2, 5, 10, 15), 5


def guessed_outlook(options: PlanOptions) -> tuple[Outlook, dict[str, object], list[Note]]:
    """That of one respondent. Also gives the groups' own columns, and the notes."""
    prevalence = np.array(list(options.prevalence.values()))
    reports, ones = prevalence * options.mean_degree, np.ones(len(prevalence))
    effect, notes = options.design_effect or USUAL_DESIGN_EFFECT, []
    outlook = Outlook(
        index=pd.Index(list(options.prevalence), name="group"),
        respondents=ones,
        reporters=_share_reporting(reports, effect),
        error=np.sqrt(effect / reports),
        spread=(ones, ones),
        floor=math.nan if options.floor is None else options.floor,
    )
    if options.design_effect is None:
        least, most = DESIGN_EFFECTS[0], DESIGN_EFFECTS[-1]
        outlook = replace(outlook, spread=(ones * least / effect, ones * most / effect))
        text = f"A design effect of {effect} is assumed. In real surveys it runs from {least} to {most},"
        text += f" and the respondents needed grow in step. Run a pilot, or give {option('design_effect')}."
        notes.append(Note("design-effect-assumed", text, warning=True))
    elif effect < DESIGN_EFFECTS[1]:
        text = f"A design effect of {effect:g} is lower than usual, so the sample may prove too small."
        notes.append(Note("design-effect-assumed", text, warning=True))
    return outlook, {"prevalence": prevalence, "design_effect": effect, "evidence": "guessed"}, notes


def by_design_effect(outlook: Outlook, options: PlanOptions) -> pd.DataFrame:
    """The respondents needed, a row a group and a column a design effect."""
    assumed = options.design_effect or USUAL_DESIGN_EFFECT
    needed = {f"{effect}": outlook.needed(options.target, effect / assumed) for effect in DESIGN_EFFECTS}
    return pd.DataFrame(needed, outlook.index)


def _share_reporting(mean: Floats, design_effect: float) -> Floats:
    """Of negative binomial answers whose variance is the design effect times their mean."""
    excess = design_effect - 1
    return -np.expm1(-mean * (math.log1p(excess) / excess if excess > 0 else 1))


_USUAL_SIZES = (500, 1_000, 2_000, 5_000, 10_000)
_POINTS_A_CURVE = 40
# A plan has its own words for a thin pilot, and shows no intervals.
_NOT_FOR_A_PLAN = (
    "too-thin",
    "domains-too-thin",
    "prediction-too-narrow",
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
    if survey is None:
        result = _from_guesses(given)
        raise_warnings(result.notes)
        return result
    sample = sample_of(survey)
    result = _from_pilot(sample, given)
    raise_warnings(result.notes)
    return replace(result, notes=ranked([*sample.notes, *result.notes]))


def _from_guesses(options: PlanOptions) -> SurveyPlan:
    outlook, columns, notes = guessed_outlook(options)
    hidden = pd.DataFrame(outlook.needs(options.target) | columns, outlook.index)
    return _plan_of(
        outlook, hidden, outlook.floor, options, notes, by_design_effect=by_design_effect(outlook, options)
    )


def _from_pilot(sample: Sample, options: PlanOptions) -> SurveyPlan:
    spec, kept = sample.spec, kept_places(sample.spec, options)
    _refuse_useless(sample, options)
    fit = estimate_of(sample, options.for_estimate())
    method, rows = method_named(fit.method), sample.tally.rows
    drawn = with_calibrated_replicates(sample, options.replicates, options.seed)
    breakdown = breakdown_of(drawn, method.statistics, by_unit=True)
    lessons = lessons_of(drawn, method, fit.validation, breakdown, options.for_estimate())
    # The error of answers in ranges does not fall with more respondents. The validation carries it.
    variance = divide(fit.hidden["se"].to_numpy(), fit.hidden["estimate"].to_numpy()) ** 2
    freedom = fit.degrees_of_freedom or len(fit.replicates)
    pilot = fit.hidden.assign(
        respondents=rows,
        sampling_error=np.sqrt(np.maximum(variance - spec.range_variance, 0)),
        freedom=freedom,
    )
    hidden, outlook = needs_and_outlook(pilot, method, lessons, options.target)
    mean_answers = divide(breakdown.sums["y"], breakdown.sums["weight"])[spec.known :]
    hidden["design_effect"] = outlook.error**2 * rows * mean_answers

    notes = [
        *thin_notes(hidden),
        *_population_notes(hidden, spec.options.population),
        *slow_gain_notes(method, lessons),
        *(note for note in fit.notes if note not in sample.notes and note.code not in _NOT_FOR_A_PLAN),
    ]
    fields: dict[str, Any] = {"method": method.name, "pilot": rows}
    if fit.domains is not None:
        domains, by_domain = domain_needs_and_outlook(fit.domains, rows, freedom, lessons, options.target)
        fields["domains"] = domains[_DOMAIN_COLUMNS]
        fields["domain_table"] = by_domain.table(options.respondents or _USUAL_SIZES, options.precision)
        notes += thin_domain_notes(
            domains, "Plan for fewer, or budget for the top of the range.", warning=True
        )
    if options.shortlist:
        complete, of_rows = complete_rows(sample)
        fields["shortlist_cost"] = cost = shortlist_of(complete, kept, options.shortlist)
        notes += [*of_rows, *shortlist_notes(spec, cost, hidden["estimate"], method, options)]
    return _plan_of(outlook, hidden, lessons.floor_high, options, notes, **fields)


def _refuse_useless(sample: Sample, options: PlanOptions) -> None:
    if not (sample.spec.options.hidden or options.shortlist):
        raise NsumError(
            f"The pilot names no hidden group, so there is nothing to plan for. Give {option('hidden')}, or "
            f"ask for a {option('shortlist')} of its known groups."
        )
    if sample.spec.options.hidden and not can_resample(sample):
        raise NsumError(
            "This pilot's design gives no sampling error, since no stratum has two clusters or rows to "
            f"compare. Check {option('strata')} and {option('clusters')}."
        )


def _population_notes(hidden: pd.DataFrame, population: float) -> Iterator[Note]:
    if len(beyond := hidden.index[hidden["needed"] > population]):
        text = f"For {listed(beyond)}, the respondents needed exceed the population of {number(population)}."
        text += f" Only a near census will do, or a wider {option('precision')}."
        yield Note("precision-out-of-reach", text, list(beyond), warning=True)


def _plan_of(
    outlook: Outlook,
    hidden: pd.DataFrame,
    floor_high: float,
    options: PlanOptions,
    notes: list[Note],
    **fields: Any,
) -> SurveyPlan:
    sizes = options.respondents or _USUAL_SIZES
    return SurveyPlan(
        verdict=verdict_of(outlook.floor, floor_high, options, fields.get("method")),
        precision=options.precision,
        level=options.level,
        floor=outlook.floor,
        floor_high=floor_high,
        hidden=hidden.reindex(columns=PLAN_COLUMNS),
        table=outlook.table(sizes, options.precision),
        curve=outlook.table(_spanning([*sizes, *hidden["needed"].dropna()]), options.precision),
        notes=(*floor_notes(outlook.floor, floor_high, options), *notes),
        **fields,
    )


def _spanning(sizes: list[float]) -> list[int]:
    """Sample sizes in even ratios, from below the least of these to above the greatest."""
    steps = np.geomspace(max(1, min(sizes) / 2), min(2 * max(sizes), 1e15), _POINTS_A_CURVE)
    return sorted({round(step) for step in steps})
