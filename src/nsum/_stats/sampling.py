"""Standard errors and sampling intervals from replicates."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress, product
from statistics import NormalDist

import numpy as np

from nsum._base.estimate_options import FACTORS, FactorFigures, log_deviation, with_limits
from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, when
from nsum._passes.design import Counts
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, KeyedSums, divide

# From here on, Student's t is within about 1% of the normal quantile, and percentiles are noisier than that.
AMPLE_FREEDOM = 100


def student_quantile(level: float, freedom: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))


def variance_scales(spec: Spec) -> Floats | None:
    """Each supplied replicate's factor in the variance. None for a bootstrap."""
    scale = spec.options.replicate_scale
    return None if scale is None else np.broadcast_to(scale, spec.replicate_count)


def degrees_of_freedom(sample: Sample, by_unit: KeyedSums) -> float | None:
    """None for supplied bootstrap weights that do not say."""
    spec = sample.spec
    if spec.calibrated_replicates is not None:
        return int(spec.calibrated_replicates.freedom)
    if not spec.replicate_count:
        return sample.design.freedom(by_unit.stored()["weight"].max(axis=1) > 0)
    return spec.options.replicate_df or (None if variance_scales(spec) is None else spec.replicate_count - 1)


@dataclass(frozen=True, eq=False)
class Replicates:
    """A row a replicate and a column a group, NaN where a fit failed. `scales` is None for a bootstrap.

    Deviations are measured from `centre`, or else from the replicates' mean.
    """

    values: Floats
    scales: Floats | None
    known_se: Floats | None = None
    freedom: float | None = None
    centre: Floats | None = None

    @classmethod
    def of(cls, spec: Spec, values: Floats, estimate: Floats, freedom: float | None) -> "Replicates":
        """With all that the survey's design says of their errors."""
        centre = estimate if spec.options.replicate_mse else None
        return cls(values, variance_scales(spec), None, freedom, centre)

    def se(self) -> Floats:
        """A bootstrap can do without its failed replicates, and other kinds cannot."""
        if self.known_se is not None:
            return self.known_se
        fitted = np.isfinite(self.values)
        count = fitted.sum(axis=0)
        centre = divide(np.nansum(self.values, axis=0), count) if self.centre is None else self.centre
        squares = (self.values - centre) ** 2
        if self.scales is not None:
            return np.asarray(np.sqrt(self.scales @ squares))
        return np.sqrt(divide(np.where(fitted, squares, 0).sum(axis=0), np.maximum(count - 1, 0)))

    def limits(self, estimate: Floats, level: float, *, log: bool) -> Floats:
        """Student's t, on the log scale if asked. A bootstrap's percentiles widen to it if need be."""
        if self.scales is not None:
            return self._student(estimate, level, self.freedom or len(self.values) - 1, log)
        low, high = self._percentiles(np.array([[1 - level], [1 + level]]) / 2)
        if self.freedom is None or self.freedom >= AMPLE_FREEDOM:
            return np.array([low, high])
        # Beyond an error as large as the estimate, the log scale would run away.
        below, _ = self._student(estimate, level, self.freedom, log)
        at_least = np.maximum(estimate, self.se()) if log else estimate
        _, above = self._student(at_least, level, self.freedom, log)
        return np.array([np.minimum(low, below), np.maximum(high, above)])

    def _student(self, estimate: Floats, level: float, freedom: float, log: bool) -> Floats:
        margin = np.array([[-1], [1]]) * student_quantile(level, freedom) * self.se()
        if not log:
            return np.asarray(estimate + margin)
        with np.errstate(over="ignore"):
            return np.where(estimate == 0, 0.0, estimate * np.exp(divide(margin, estimate)))

    def _percentiles(self, shares: Floats) -> Floats:
        """Linear between order statistics, as in R and NumPy, whose own version is slow with NaN."""
        ordered, last = np.sort(self.values, axis=0), np.isfinite(self.values).sum(axis=0) - 1
        position = shares * np.maximum(last, 0)
        below, above = (np.take_along_axis(ordered, f(position).astype(int), 0) for f in (np.floor, np.ceil))
        return np.where(last > 0, below + (above - below) * (position % 1), np.nan)


# Keep these draws apart from the bootstrap's, which have the same seed.
_OF_RANGES, _OF_FACTORS = 1, 2


def widened(columns: Mapping[str, Floats], variance: Floats, level: float) -> dict[str, Floats]:
    """The changed columns, after an independent error of this variance in each log size.

    Each limit moves outwards from where it was, so whatever else has widened it still counts.
    """
    if not variance.any():
        return {}
    estimate, deviation = columns["estimate"], np.sqrt(variance)
    margin = NormalDist().inv_cdf((1 + level) / 2) * deviation
    changed = {"se": np.hypot(columns["se"], estimate * deviation)} if "se" in columns else {}
    for name, sign in (("ci_low", -1), ("ci_high", 1), ("pi_low", -1), ("pi_high", 1)):
        if name in columns:
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                distance = np.hypot(np.log(divide(columns[name], estimate)), margin)
                moved = estimate * np.exp(sign * distance)
            changed[name] = np.where((estimate > 0) & (variance > 0), moved, columns[name])
    return changed


def order_by_value(replicates: Floats) -> Counts:
    """An order of the rows that looks random, but follows from their values alone.

    So it cannot tell which draws made a row. Rounding keeps it the same where only the last bits differ.
    """
    if not replicates.size:
        return np.arange(len(replicates))
    exact = np.nan_to_num(replicates.reshape(len(replicates), -1), nan=-1.0)
    with np.errstate(over="ignore"):
        rough = exact.astype("<f4")
    order = np.lexsort([*exact.T, *rough.T])
    return np.random.default_rng(zlib.crc32(rough[order].tobytes())).permutation(order)


def places_by_value(replicates: Floats) -> Counts:
    """Each row's place in that order. Errors are dealt by it, or they would show a row's number."""
    return np.argsort(order_by_value(replicates))


def with_range_errors(replicates: Floats, variance: Floats, seed: int) -> Floats:
    if not variance.any():
        return replicates
    errors = np.random.default_rng([seed, _OF_RANGES]).standard_normal(replicates.shape)
    return np.asarray(replicates * np.exp(np.sqrt(variance) * errors[places_by_value(replicates)]))


def factor_draws(name: str, factor: object, count: int, seed: int) -> Floats:
    """Over the factor's value. Its figures seed them, so groups that share a factor share its draws."""
    figures = np.array(with_limits(factor), np.float32).view(np.uint32)
    rng = np.random.default_rng([seed, _OF_FACTORS, list(FACTORS).index(name), *figures.tolist()])
    if isinstance(factor, FactorFigures) and len(own := factor.replicates[factor.replicates > 0]) > 1:
        return np.resize(rng.permutation(np.sort(own)), count) / factor.estimate
    return np.exp(log_deviation(factor) * rng.standard_normal(count))


# Below this, the percentiles rest on the one or two most extreme replicates.
_FEWEST_IN_A_TAIL = 2.5
# With fewer, the standard error is itself uncertain by a quarter or more.
_FEWEST_DEGREES_OF_FREEDOM = 10
_ROUNDING = 1e-10
_NOTICEABLE_SHARE = 0.005


def can_resample(sample: Sample) -> bool:
    return bool(sample.spec.replicate_count or any(share.any() for share in sample.design.shares))


def resampling_notes(sample: Sample, breakdown: Breakdown, replicates: int, level: float) -> Iterator[Note]:
    spec, design = sample.spec, sample.design
    if not can_resample(sample):
        text = "No stratum has two clusters that were drawn from more, so the design gives no sampling error."
        yield Note("no-sampling-variance", text, warning=True)
        return
    count = spec.replicate_count or replicates
    if spec.options.replicate_scale is None and count * (1 - level) / 2 < _FEWEST_IN_A_TAIL:
        text = f"With only {counted(count, 'replicate')}, the sampling interval is too narrow. Use more."
        yield Note("rough-interval", text, warning=True)
    yield from variance_notes(sample, breakdown)
    if design.grouped and spec.options.replicate_weights is None:
        members = counted(sum(design.drawn[-1].values()), "row" if design.clusters is None else "cluster")
        text = f"The bootstrap drew {design.units.sum():,} random groups of the {members}."
        yield Note("random-groups", text)


def variance_notes(sample: Sample, breakdown: Breakdown) -> Iterator[Note]:
    """Doubts on the design's variance, however it is then used."""
    freedom = degrees_of_freedom(sample, breakdown.by_unit)
    if freedom is not None and freedom < _FEWEST_DEGREES_OF_FREEDOM:
        in_use = "these replicates"
        if not sample.spec.replicate_count:
            count = int(sample.design.by_cluster(breakdown.by_unit.stored()["weight"]).any(axis=1).sum())
            in_use = f"{counted(count, 'row' if sample.design.clusters is None else 'cluster')} in use"
        text = f"With {in_use}, the design has {counted(round(freedom), 'degree')} of freedom"
        yield Note("rough-interval", f"{text}, so the intervals are rough, and were widened.", warning=True)


def failure_notes(groups: tuple[str, ...], sizes: Floats, *, bootstrap: bool = False) -> Iterator[Note]:
    """`sizes` are the replicates as fitted: negative where the ratio was, and NaN where the fit failed.

    A few of them hardly move a bootstrap's percentiles, and are no warning there.
    """
    negative, failed = (sizes < 0).sum(axis=0), np.isnan(sizes).sum(axis=0)
    noticeable = negative + failed >= (_NOTICEABLE_SHARE * len(sizes) if bootstrap else 0)
    effect = "so the sampling interval may be too narrow" if bootstrap else "so there is no sampling interval"
    faults = {"gave no positive size, and count as 0": negative, f"could not be fitted, {effect}": failed}
    for (fault, counts), warning in product(faults.items(), (True, False)):
        if (told := (counts > 0) & (noticeable == warning)).any():
            names, most = list(compress(groups, told)), counts[told].max()
            share = f"{when(len(names) > 1, 'up to ')}{most:,} of {counted(len(sizes), 'replicate')}"
            yield Note("replicates-failed", f"For {listed(names)}, {share} {fault}.", names, warning=warning)


def width_notes(groups: tuple[str, ...], estimates: Floats, columns: dict[str, Floats]) -> Iterator[Note]:
    """`columns` hold the groups' intervals."""
    if names := list(compress(groups, columns["se"] < _ROUNDING * estimates)):
        text = f"The sampling interval of {listed(names)} has no width. Check the design, and who answered."
        yield Note("no-sampling-variance", text, names, warning=True)
