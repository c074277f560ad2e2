"""A figure that a sample gives, with its replicates, and the quotient of two samples' figures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from nsum._errors import NsumError, ProblemsError
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._ranges import FittedRanges, log_variances
from nsum._results.generalized import SECOND_SAMPLE
from nsum._sums import Floats, RowStatistic, Sums, divide
from nsum._survey import Breakdown, Sample, breakdown_of
from nsum._uncertainty import (
    Replicates,
    can_resample,
    degrees_of_freedom,
    replicate_sums,
    resampling_notes,
    variance_scales,
    with_calibrated_replicates,
)
from nsum._uncertainty.added_variance import widened, with_range_errors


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
            joint = Replicates(values, None, None, _joint_freedom([above, below]), centre)
            return replace(quotient, replicates=joint)
        # Other kinds of replicate cannot be paired with a bootstrap's, so each sample varies in turn.
        in_turn = [
            replace(own, values=values, centre=None if own.centre is None else value)
            for own, values in (
                (above, above.values / other.value),
                (below, divide(self.value, below.values)),
            )
        ]
        scaled = next(own for own in in_turn if own.scales is not None)
        return replace(
            quotient, replicates=replace(scaled, known_se=np.hypot(*(own.se() for own in in_turn)))
        )

    def columns(self, level: float) -> dict[str, Floats]:
        columns = {"estimate": self.value}
        if self.replicates is None:
            return columns
        low, high = self.replicates.limits(self.value, level, log=True)
        columns |= {"se": self.replicates.se(), "ci_low": low, "ci_high": high}
        return columns | widened(columns, self.variance, level)

    def draws(self, seed: int) -> Floats:
        """Only a bootstrap's replicates are draws."""
        if self.replicates is None or self.replicates.scales is not None:
            return np.empty((0, 1))
        return with_range_errors(self.replicates.values, self.variance, seed)


def _joint_freedom(samples: Sequence[Replicates]) -> int | None:
    """Satterthwaite's."""
    variances = np.ravel(
        [divide(replace(own, centre=None).se(), np.nanmean(own.values)) ** 2 for own in samples]
    )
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
    figure = replace(figure, notes=tuple(resampling_notes(sample, breakdown, count, options.level)))
    if not can_resample(sample):
        return figure, breakdown
    names = ["weight", "y", *(name for own in further for name in own.names)]
    needed = Sums({name: breakdown.by_unit[name] for name in names})
    values = np.concatenate([statistic(sums) for sums in replicate_sums(sample, needed, count, rng)])
    freedom = degrees_of_freedom(sample, breakdown.by_unit)
    return replace(figure, replicates=Replicates.of(sample.spec, values, figure.value, freedom)), breakdown


def beside_survey(options: EstimateOptions, survey: Sample) -> EstimateOptions:
    """With as many replicates as a second sample needs to go with the survey's."""
    if not options.replicates:
        return options
    if variance_scales(survey.spec) is not None:
        return replace(options, replicates=max(2, options.replicates))
    return replace(options, replicates=survey.spec.replicate_count or options.replicates)


def of_second_sample(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(replace(note, message=SECOND_SAMPLE + note.message) for note in notes)


@contextmanager
def in_second_sample() -> Iterator[None]:
    """Refusals say which sample they are about."""
    try:
        yield
    except ProblemsError as error:
        raise ProblemsError([SECOND_SAMPLE + problem for problem in error.problems]) from error
    except NsumError as error:
        raise NsumError(f"{SECOND_SAMPLE}{error}") from error
