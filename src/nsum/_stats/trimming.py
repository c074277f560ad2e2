"""Dropping the known groups whose basic estimate is far from their size. `docs/method.md` has more."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, option, when
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown
from nsum._passes.sums import Floats, Mask, PairStatistic, Rows, RowStatistic, Sums, divide, others
from nsum._stats.evidence import FEWEST_CALIBRATION_GROUPS, Method
from nsum._stats.fitting import Estimator, Fitted, Refit
from nsum._stats.methods import BASIC, DEGREE_RATIO
from nsum._stats.validation import HeldOut, fewest_to_validate, validated_groups

TRIMMED_METHODS = (BASIC.name, DEGREE_RATIO.name)
_MOST_PRODUCTS = 50_000_000


@dataclass(frozen=True, eq=False)
class Trimmed(Estimator):
    """`kept` marks, among all groups, the known ones that stay in the degrees. `whole` is untrimmed."""

    limits: tuple[float, float] = field(kw_only=True)

    @property
    def kept(self) -> Mask:
        return self._trimmed(self.whole.sums["y"], np.isfinite(self.whole.sizes))

    def _distances(self, reports: Floats, kept: Mask) -> Floats:
        """How far each kept group's basic / size lies outside the limits, on the log scale."""
        sizes = self.whole.sizes
        ratios = divide(reports * others(np.where(kept, sizes, 0)), sizes * others(reports * kept))
        with np.errstate(divide="ignore"):
            outside = np.maximum(np.log(self.limits[0] / ratios), np.log(ratios / self.limits[1]))
        return np.where(kept & (outside > 0), outside, 0)

    def _trimmed(self, reports: Floats, kept: Mask) -> Mask:
        """Along the last axis, drop the furthest group, recompute, and repeat."""
        while True:
            distances = self._distances(reports, kept)
            worst = np.arange(len(self.whole.sizes)) == distances.argmax(axis=-1)[..., None]
            dropped = worst & (distances > 0) & (kept.sum(axis=-1, keepdims=True) > FEWEST_CALIBRATION_GROUPS)
            if not dropped.any():
                return np.broadcast_to(kept, distances.shape)
            kept = kept & ~dropped

    def statistics(self, *, in_full: bool) -> list[RowStatistic]:
        """A slope under any other set of groups takes the products of the answers."""
        own = [RowStatistic(("kept_x", "kept_xx", "kept_xy"), partial(_kept_moments, self.kept))]
        if in_full and self.method.calibrated:
            own.append(RowStatistic(_product_names(self.spec.known), _products))
        return own

    def pairs(self, *, in_full: bool) -> tuple[PairStatistic, ...]:
        return ()

    @property
    def groups_read(self) -> slice:
        return slice(None)

    def fit(self, breakdown: Breakdown) -> Fitted:
        kept, sums = self.kept, breakdown.sums
        sums = Sums(sums | {name: sums[f"kept_{name}"] for name in ("x", "xx", "xy")})
        evidence = replace(self.whole, sums=sums, degree_scale=self._scale(kept))
        return self._fitted(self.method, replace(evidence, calibrating=evidence.calibrating & kept))

    def _scale(self, kept: Mask) -> Floats:
        return divide(self.spec.options.population, others(np.where(kept, self.whole.sizes, 0)))

    def _sums(self, sums: Sums, kept: Mask) -> Sums:
        """The moments with these groups in the degrees, on the untrimmed scale. The others cannot calibrate.

        A hidden group's x and xx move from the sample's own trimming as those of all rows do.
        """
        known, both = self.spec.known, (kept, self.kept)
        is_hidden, scale = np.isnan(self.whole.sizes), self._scale(kept) / self.whole.degree_scale
        totals = [(sums["y"] * own).sum(axis=-1, keepdims=True) for own in both]
        x = np.where(is_hidden, sums["kept_x"] * divide(*totals), others(sums["y"] * kept))
        if not self.method.calibrated:
            return Sums(sums | {"x": x * scale})
        products = np.stack([sums[name] for name in _product_names(known)], axis=-2)
        xy, usual = (np.einsum("...k,...kg->...g", own[..., :known].astype(float), products) for own in both)
        squares = [(xy * kept).sum(axis=-1, keepdims=True), (usual * self.kept).sum(axis=-1, keepdims=True)]
        itself = np.einsum("kg,...kg->...g", np.eye(known, len(is_hidden)), products) * kept
        xx = np.where(is_hidden, sums["kept_xx"] * divide(*squares), squares[0] - 2 * xy * kept + itself)
        return Sums(sums | {"x": x * scale, "xx": xx * scale**2, "xy": (xy - itself) * scale})

    def refit(self, fitted: Fitted, sums: Sums) -> Refit:
        """Each replicate is trimmed afresh. A dropped group gets no slope to calibrate on."""
        is_known = np.isfinite(self.whole.sizes)
        kept = self._trimmed(sums["y"], is_known)
        trimmed = self._sums(sums, kept)
        trimmed = Sums(trimmed | {"xx": np.where(is_known & ~kept, np.nan, trimmed["xx"])})
        refit = super().refit(replace(fitted, evidence=self.whole), trimmed)
        return refit._replace(degree_changes=self._degree_change(sums, kept))

    @property
    def degree_change(self) -> Floats:
        return self._degree_change(self.whole.sums, self.kept)

    def _degree_change(self, sums: Sums, kept: Mask) -> Floats:
        sizes, total = self.whole.sizes, partial(np.sum, axis=-1, keepdims=True)
        both = kept, np.isfinite(sizes)
        return divide(*(total(sums["y"] * own) / total(np.where(own, sizes, 0)) for own in both))

    def hold_out(self, fitted: Fitted, breakdown: Breakdown) -> HeldOut | None:
        """Each fit trims the other groups afresh, and every group is scored, dropped ones too."""
        sums, whole, chosen = breakdown.sums, self.whole, validated_groups(self.method, self.whole)
        if chosen.sum() < fewest_to_validate(self.method):
            return None
        places = np.flatnonzero(chosen)[:, None]
        kept = self._trimmed(sums["y"], np.isfinite(whole.sizes) & (np.arange(len(chosen)) != places))
        calibrating = whole.calibrating & kept
        fits = replace(whole, sums=self._sums(sums, kept), calibrating=calibrating, wanted=places)
        estimates, basic = (np.fmax(own.fit(fits).size[:, 0], 0) for own in (self.method, BASIC))
        groups = [self.spec.groups[place] for place in places[:, 0]]
        return HeldOut(chosen, groups, whole.sizes[chosen], basic, estimates)

    def held_out_notes(self, held_out: HeldOut | None) -> Iterator[Note]:
        kept, names = self.kept, np.array(self.spec.sizes.names, object)
        dropped, (low, high) = names[~kept[: len(names)]], self.limits
        text = f"Trimming to {low:g} to {high:g} dropped {counted(len(dropped), 'known group')}"
        text += when(len(dropped), f": {listed(dropped, len(dropped))}") + "."
        if held_out is not None:
            before = abs(self.whole.basic[held_out.chosen] / held_out.sizes - 1).mean()
            text += f" Held out, the basic estimate errs by {held_out.basic_errors.mean():.0%} on average"
            text += f" with trimming, and by {before:.0%} without."
        if len(dropped):
            text += " Respondents' own degrees still use all known groups, and so do the domains' mean"
            text += " degrees, contact prevalences, direct figures and shares of the whole."
        yield Note("trimmed", text)
        if self._distances(self.whole.sums["y"], kept).any():
            text = f"Trimming stopped at {kept.sum()} groups that disagree. Widen {option('trim')}."
            yield Note("trimmed", text, warning=True)


def check_trimmable(sample: Sample, method: Method, options: EstimateOptions) -> None:
    spec = sample.spec
    products = (spec.replicate_count or int(sample.design.units.sum())) * spec.known * len(spec.groups)
    if method.name not in TRIMMED_METHODS:
        reason = f"it is for {option('method', BASIC.name)} and {option('method', DEGREE_RATIO.name)}."
    elif spec.supplied_degrees:
        reason = f"the degrees were supplied, so no known group is in them. Use {option('calibrate_on')}."
    elif spec.known_gaps:
        reason = (
            f"most rows have gaps in the known groups. To use the rest, give {option('missing', 'drop')}."
        )
    elif method.calibrated and options.replicates and products > _MOST_PRODUCTS:
        reason = "it would take too much memory. Take doubtful groups out of the size table yourself."
    else:
        return
    raise NsumError(f"{option('trim')} cannot be used here: {reason}")


def _kept_moments(kept: Mask, rows: Rows) -> tuple[Floats, ...]:
    answers = rows.y * kept
    x = rows.by_group(others(answers)[:, : rows.known], answers.sum(axis=1, keepdims=True))
    return x, x * x, x * rows.y


def _product_names(known: int) -> tuple[str, ...]:
    return tuple(f"y_times_{place}" for place in range(known))


def _products(rows: Rows) -> tuple[Floats, ...]:
    return tuple(rows.y * rows.y[:, [place]] for place in range(rows.known))
