"""Factors from a sample of a hidden group's members."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np

from nsum._analysis.recording import summaries_of
from nsum._base.doubts import answered, doubt
from nsum._base.errors import DoubtsError, NsumError, ProblemsError
from nsum._base.estimate_options import INTERVAL_OPTIONS, EstimateOptions
from nsum._base.notes import Note, Remedy, raise_warnings, ranked
from nsum._base.options import declared, names, pick, takes
from nsum._base.phrases import listed, number, option
from nsum._base.survey_options import WORDING, SurveyOptions
from nsum._io.names import fold
from nsum._io.request import ReadOptions
from nsum._passes.first_pass import MISSING, Sample
from nsum._passes.ranges import FittedRanges, log_variances
from nsum._passes.second_pass import Breakdown, breakdown_of
from nsum._passes.sums import Floats, Rows, RowStatistic, Sums, divide
from nsum._results.factor import Factor, shareable_draws
from nsum._results.record import Summaries
from nsum._stats import sampling
from nsum._stats.bootstrap import replicate_sums, with_calibrated_replicates
from nsum._stats.sampling import Replicates
from nsum._survey.opening import checked_sample, open_any
from nsum._survey.survey import Survey, sample_of

_SECOND_SAMPLE = "In the second sample: "


@dataclass(frozen=True, eq=False)
class Figure:
    """`value` holds one number. `variance` is what answers in ranges add to that of its logarithm."""

    value: Floats
    variance: Floats
    replicates: Replicates | None = None
    notes: tuple[Note, ...] = ()

    def over(self, other: "Figure") -> "Figure":
        """The quotient, where the two samples are independent."""
        value, above, below = divide(self.value, other.value), self.replicates, other.replicates
        quotient = Figure(value, self.variance + other.variance, None, (*self.notes, *other.notes))
        if above is None or below is None:
            return quotient
        if above.scales is None and below.scales is None:
            values = divide(above.values, np.resize(below.values, above.values.shape))
            centre = None if above.centre is None else value
            joint = Replicates(values, None, None, _joint_freedom(above, below), centre)
            return replace(quotient, replicates=joint)
        # Other kinds of replicate cannot be paired with a bootstrap's, so each sample varies in turn.
        varied = (above, above.values / other.value), (below, divide(self.value, below.values))
        in_turn = [replace(r, values=new, centre=None if r.centre is None else value) for r, new in varied]
        scaled = next(own for own in in_turn if own.scales is not None)
        se = np.hypot(*(own.se() for own in in_turn))
        return replace(quotient, replicates=replace(scaled, known_se=se))

    def columns(self, level: float) -> dict[str, Floats]:
        columns = {"estimate": self.value}
        if self.replicates is None:
            return columns
        low, high = self.replicates.limits(self.value, level, log=True)
        columns |= {"se": self.replicates.se(), "ci_low": low, "ci_high": high}
        return columns | sampling.widened(columns, self.variance, level)

    def draws(self, seed: int) -> Floats:
        """Only a bootstrap's replicates are draws."""
        if self.replicates is None or self.replicates.scales is not None:
            return np.empty((0, 1))
        return sampling.with_range_errors(self.replicates.values, self.variance, seed)


def _joint_freedom(*samples: Replicates) -> int | None:
    """Satterthwaite's."""
    errors = [divide(replace(own, centre=None).se(), np.nanmean(own.values)) for own in samples]
    variances = np.ravel(errors) ** 2
    joint = divide(variances.sum() ** 2, (variances**2 / [own.freedom or np.inf for own in samples]).sum())
    return max(1, round(float(joint))) if np.isfinite(joint) else None


def measured(
    sample: Sample,
    statistic: Callable[[Sums], Floats],
    ranges: Sequence[FittedRanges],
    options: EstimateOptions,
    rng: np.random.Generator,
    further: Sequence[RowStatistic] = (),
) -> tuple[Figure, Breakdown]:
    """`ranges` are those of the columns that the statistic adds up. It may read `further` sums."""
    if count := options.replicates:
        sample = with_calibrated_replicates(sample, count, rng)
    breakdown = breakdown_of(sample, further, by_unit=count > 0, reports=count > 0)
    figure = Figure(statistic(breakdown.sums), log_variances([FittedRanges()], ranges))
    if not count:
        return figure, breakdown
    figure = replace(figure, notes=tuple(sampling.resampling_notes(sample, breakdown, count, options.level)))
    if not sampling.can_resample(sample):
        return figure, breakdown
    names = ["weight", "y", *(name for own in further for name in own.names)]
    needed = Sums({name: breakdown.by_unit[name] for name in names})
    values = np.concatenate([statistic(sums) for sums in replicate_sums(sample, needed, count, rng)])
    freedom = sampling.degrees_of_freedom(sample, breakdown.by_unit)
    return replace(figure, replicates=Replicates.of(sample.spec, values, figure.value, freedom)), breakdown


def beside_survey(options: EstimateOptions, survey: Sample) -> EstimateOptions:
    """With as many replicates as a second sample needs to go with the survey's."""
    if not options.replicates:
        return options
    if survey.spec.options.replicate_scale is not None:
        return replace(options, replicates=max(2, options.replicates))
    return replace(options, replicates=survey.spec.replicate_count or options.replicates)


def of_second_sample(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(replace(note, message=_SECOND_SAMPLE + note.message, second_sample=True) for note in notes)


@contextmanager
def in_second_sample(member_options: Mapping[str, Any] | None) -> Iterator[None]:
    """Refusals say which sample they are about, and their answers add to its options."""

    def for_members(label: str, options: Mapping[str, Any]) -> Remedy:
        return Remedy(label, {"member_options": {**(member_options or {}), **options}} if options else {})

    try:
        yield
    except DoubtsError as error:
        notes = [replace(note, remedies=list(starmap(for_members, note.remedies))) for note in error.notes]
        raise DoubtsError(of_second_sample(notes)) from None
    except ProblemsError as error:
        raise ProblemsError([_SECOND_SAMPLE + problem for problem in error.problems]) from error
    except NsumError as error:
        raise NsumError(f"{_SECOND_SAMPLE}{error}") from error


_OF_SURVEYS_ONLY = ("population", "hidden", "degrees", "missing_hidden", "topcode_known", "labels", *WORDING)
_OF_DATA = [own.name for own in declared(SurveyOptions, ReadOptions) if not own.name.startswith("known_")]
VISIBILITY_OPTIONS = (*(name for name in _OF_DATA if name not in _OF_SURVEYS_ONLY), *INTERVAL_OPTIONS)
# What a survey of members takes over from the main one, in the command and R, so that their degrees compare.
OF_QUESTIONS = (
    *("population", "known_columns", "known_sheet", "known_decimal", "degrees", "topcode_known", "topcode"),
    *("missing", "missing_codes", "recode", "ranges", "prefix"),
)
# The columns are read as known groups, so that a row counts in all of them or in none. No size plays a part.
_ANY_SIZE = 1e9


@takes(SurveyOptions, ReadOptions, EstimateOptions, only=VISIBILITY_OPTIONS)
def visibility(members: Any, *, aware: Any, contacts: Any, **options: Any) -> Factor:
    """Estimate the transmission rate: the share of members' contacts who know of the membership.

    Parameters
    ----------
    members
        A frame or a file with a row for each sampled member of the hidden group.
    aware
        The column of how many contacts know, or several to add up.
    contacts
        The column of how many contacts the member has, or several to add up.

    Returns
    -------
    Factor
        To give to `estimate` as `transmission`.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> members = pd.DataFrame({"told": [0, 8, 9, 3] * 5, "known": [6, 12, 14, 8] * 5})
    >>> nsum.visibility(members, aware="told", contacts="known").estimate
    0.5
    """
    settings, aware, contacts = pick(EstimateOptions, options), names(aware), names(contacts)
    if not aware or not contacts or {*map(fold, aware)} & {*map(fold, contacts)}:
        raise NsumError(f"{option('aware')} and {option('contacts')} each need columns of their own.")
    if options.get("missing", "available") == "available":  # A member's answers must count together.
        options["missing"] = "drop"
    given = {name: own for name, own in options.items() if name not in INTERVAL_OPTIONS}
    sizes, first = dict.fromkeys([*aware, *contacts], _ANY_SIZE), len(aware)
    opened = open_any(members, sizes, given | {"population": _ANY_SIZE})
    sample = checked_sample(replace(opened, spec=replace(opened.spec, known_as="column")))

    def rate(sums: Sums) -> Floats:
        return divide(*(part.sum(axis=-1, keepdims=True) for part in np.split(sums["y"], [first], axis=-1)))

    if not rate(sample.sums)[0] <= 1:
        raise NsumError(
            f"More contacts know, in {listed(aware)}, than there are, in {listed(contacts)}. Check whether "
            f"{option('aware')} and {option('contacts')} were swapped."
        )
    figure, _ = measured(sample, rate, sample.spec.ranges, settings, np.random.default_rng(settings.seed))
    notes = list(sample.notes)
    sums = breakdown_of(sample, [RowStatistic(("excess",), partial(_more_aware, first))]).sums
    if share := sums["excess"][0] / sums["weight"][0]:
        excess = doubt(
            "more-aware-than-contacts",
            f"For {share:.1%} of the members, more contacts know than there are. That would make the rate "
            "too high, and the sizes too small.",
            question="Can a member have more contacts who know than contacts?",
            answers=[Remedy("No. Correct those rows, or leave their cells blank", {})],
            if_right="Use the answers as they are",
        )
        notes += answered([excess], sample.spec.options.accept)
    factor = _factor("transmission", figure, sample, settings, notes)
    return replace(factor, ci_high=float(np.minimum(factor.ci_high, 1)))


def _more_aware(first: int, rows: Rows) -> tuple[Floats]:
    return (rows.by_group((rows.y[:, :first].sum(axis=1) > rows.y[:, first:].sum(axis=1))[:, None] * 1.0, 0),)


@takes(EstimateOptions, only=INTERVAL_OPTIONS)
def popularity(survey: Survey, members_survey: Survey, **options: Any) -> Factor:
    """Estimate the degree ratio: the members' mean degree over the survey's.

    Parameters
    ----------
    survey
        The survey of the whole population.
    members_survey
        A survey of the hidden group's members, with the same questions and population and its own design.

    Returns
    -------
    Factor
        To give to `estimate` as `degree_ratio`.

    Examples
    --------
    >>> import nsum
    >>> survey = nsum.simulate.binomial(respondents=300).survey
    >>> nsum.popularity(survey, survey).estimate
    1.0
    """
    frame, members, settings = sample_of(survey), sample_of(members_survey), EstimateOptions(**options)
    populations = [own.spec.options.population for own in (frame, members)]
    if populations[0] != populations[1]:
        raise NsumError(
            f"The surveys' populations differ, {' and '.join(map(number, populations))}, so their degrees do "
            f"not compare. Give the members' survey the same {option('population')}."
        )
    drawn, streams = beside_survey(settings, frame), np.random.default_rng(settings.seed).spawn(2)
    below, above = (_mean_degree(own, drawn, rng) for own, rng in zip((frame, members), streams, strict=True))
    hidden = set(frame.spec.options.hidden)
    notes = [note for note in frame.notes if note.warning and not (note.groups and hidden >= {*note.groups})]
    notes += of_second_sample(members.notes)
    if _questions(frame) != _questions(members):
        unlike = doubt(
            "different-questions",
            "The two degrees come from different questions, sizes or top-codes. Any difference that those "
            "make would pass for the members' own.",
            question="Do the two surveys measure a network in the same way?",
            answers=[Remedy("No. Give both the same known groups, sizes and top-codes", {})],
            if_right="They compare as they are",
        )
        notes += answered([unlike], (*frame.spec.options.accept, *members.spec.options.accept))
    ratio = replace(above, notes=of_second_sample(above.notes)).over(below)
    return _factor("degree_ratio", ratio, members, settings, notes, frame)


def _questions(sample: Sample) -> dict[str, tuple[float, ...]]:
    """The columns that the degrees come from, with each known group's top-code and size."""
    spec = sample.spec
    if spec.supplied_degrees:
        return dict.fromkeys(map(fold, spec.degree_names), ())
    answered = np.flatnonzero(sample.tally.counts[MISSING, : spec.known] < sample.tally.rows).tolist()
    return {fold(spec.groups[place]): (spec.caps[place], spec.sizes.values[place]) for place in answered}


def _whole_rows(rows: Rows) -> tuple[Floats, Floats]:
    """No group's own sums will do, since any group may lack some rows' answers."""
    ones = np.ones_like(rows.y)
    return ones, ones * rows.totals[:, None]


def _mean_degree(sample: Sample, options: EstimateOptions, rng: np.random.Generator) -> Figure:
    spec = sample.spec

    def mean(sums: Sums) -> Floats:
        return divide(sums["totals"][..., :1] * spec.degree_scale[-1], sums["rows"][..., :1])

    ranges = spec.ranges[len(spec.groups) :] or spec.ranges[: spec.known]
    return measured(sample, mean, ranges, options, rng, [RowStatistic(("rows", "totals"), _whole_rows)])[0]


def _factor(
    name: str, figure: Figure, members: Sample, options: EstimateOptions, notes: list[Note], *others: Sample
) -> Factor:
    if members.respondents < 2:
        raise NsumError("One member shows no sampling error, so the factor would pass for exact. Ask more.")
    columns, told = figure.columns(options.level), ranked([*notes, *figure.notes])
    raise_warnings(told)
    found = {key: float(own[0]) for key, own in columns.items()}
    value, se, low, high = (found.get(key, np.nan) for key in ("estimate", "se", "ci_low", "ci_high"))
    inputs = [own.described() for own in members.origin.inputs if own.role == "survey"]
    draws = shareable_draws(figure.draws(options.seed)[:, 0], members.respondents)
    read = Summaries(files=[file for own in (members, *others) for file in summaries_of(own, None).files])
    return Factor(name, value, se, low, high, draws, options.level, members.respondents, told, inputs, read)
