"""The domains' sums, their shrinkage and their denominators."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from nsum._base.doubts import doubt
from nsum._base.errors import NsumError
from nsum._base.notes import Note, Remedy
from nsum._base.options import is_mapping, is_number, positions, positive_by_group
from nsum._base.phrases import listed, number, option, quoted
from nsum._io.names import fold, natural_key
from nsum._passes.by_domain import FIRST_GROUP, TOTAL, WEIGHT, DomainCells, DomainSums
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask, divide
from nsum._stats.domain_request import DomainRequest, DomainTable, by_domain
from nsum._stats.sampling import Replicates
from nsum._stats.small_domains import Pooling

# The gamma shapes 1 / τ² that are averaged over. τ is how much the domains' rates differ.
_SHAPES = np.geomspace(0.05, 2, 16) ** -2
_ROUNDING = 1e-9


class Shrinkage:
    """Arrays have a row a domain and a column a group, after any leading axis of replicates.

    `information` turns a weighted count into as many independent reports as it is worth: one over the
    domain's mean weight and over the group's dispersion, which is at least Poisson's. `support` is each
    shape's posterior probability. The counts of `small` domains enter only the whole's rate.
    """

    def __init__(
        self, reports: Floats, exposure: Floats, variances: Floats, mean_weights: Floats, small: Mask
    ) -> None:
        from scipy.special import gammaln, softmax

        per_weight = np.nan_to_num(divide(1.0, mean_weights))[:, None]
        counts = np.where(np.isfinite(variances), reports * per_weight, 0).sum(axis=0)
        dispersion = np.fmax(1, divide(np.nansum(variances * per_weight**2, axis=0), counts))
        self.information = np.where(small, 0, per_weight / dispersion)
        self.seen, self.expected = seen, expected = self.counts(reports, exposure)
        likelihoods = [
            (gammaln(a + seen) - gammaln(a) + a * np.log(a) - (a + seen) * np.log(a + expected)).sum(axis=0)
            for a in _SHAPES
        ]
        self.support = softmax(likelihoods, axis=0)

    def counts(self, reports: Floats, exposure: Floats) -> tuple[Floats, Floats]:
        """The reports, and those that the whole population's rate would give, as independent counts."""
        reports = np.where(exposure > 0, reports, 0)  # A domain without any degree gives no rate.
        rate = divide(reports.sum(axis=-2, keepdims=True), exposure.sum(axis=-2, keepdims=True))
        return reports * self.information, np.nan_to_num(rate) * exposure * self.information

    def rates(self, counts: tuple[Floats, Floats] | None = None, *, shrink: bool = True) -> Floats:
        """From the whole sample's counts, or others. A domain that tells nothing gets the whole's rate, 1."""
        seen, expected = counts or (self.seen, self.expected)
        if not shrink:
            return np.divide(seen, expected, out=np.ones_like(seen), where=expected > 0)
        shapes = zip(_SHAPES, self.support, strict=True)
        return np.asarray(sum(support * (a + seen) / (a + expected) for a, support in shapes))

    def log_variances(self) -> Floats:
        """Of the true rates around the shrunk ones."""
        seen, shapes = self.seen, zip(_SHAPES, self.support, strict=True)
        squares = sum(own * (a + seen) * (a + seen + 1) / (a + self.expected) ** 2 for a, own in shapes)
        return np.asarray(np.maximum(np.log(squares / self.rates() ** 2), 0))


def residual_variances(cells: DomainCells, y: Floats, x: Floats) -> Floats:
    """By domain, the variance of the reports given the degrees, from the units. NaN with only one unit."""
    rate = np.nan_to_num(divide(cells.by_domain(y), cells.by_domain(x)))
    variances = np.empty_like(rate)
    # A group at a time, since there may be millions of cells.
    for group in range(y.shape[1]):
        squares = cells.by_domain((y[:, group] - x[:, group] * rate[cells.domain, group]) ** 2)
        units = cells.by_domain((x[:, group] > 0) | (y[:, group] > 0))
        variances[:, group] = divide(squares * units, np.maximum(units - 1, 0))
    return variances


@dataclass(frozen=True, eq=False)
class DomainCounts:
    """Every array has a row a domain. `sizes` and `known` are the user's tables, if given.

    Its sums are pooled, but for `respondents` and `counted`, each known group's mean weight in a degree.
    """

    spec: Spec
    names: list[str]
    codes: list[str]
    cells: DomainCells
    by_cluster: DomainCells
    known_cells: DomainCells
    pooling: Pooling
    respondents: Any
    counted: Floats
    reporters: Floats
    squares: Floats
    largest: Floats
    sizes: Floats | None
    known: Floats | None

    @classmethod
    def of(cls, request: DomainRequest, spec: Spec, sums: DomainSums) -> "DomainCounts":
        unsampled = [] if request.sizes is None else request.sizes.unsampled(sums.names, sums.codes)
        sums = replace(sums, names=sums.names + unsampled, codes=sums.codes + unsampled)
        request.check_count(len(sums.names))
        sums.lengthen()
        order = sorted(range(len(sums.names)), key=lambda place: natural_key(fold(sums.names[place])))
        names, codes = [sums.names[place] for place in order], [sums.codes[place] for place in order]
        cells, known = (own.finished(np.argsort(order)) for own in (sums.cells, sums.known))
        weights = cells.by_domain(cells.sums[:, WEIGHT] * (cells.unit == 0 if spec.replicate_count else 1))
        respondents = sums.respondents[order]
        pooling = Pooling.of(respondents[:, None] - sums.blanks[order])
        groups = 1 + np.arange(cells.sums.shape[1] - FIRST_GROUP) % max(1, len(spec.options.hidden))
        cells = pooling.cells(cells, np.append(np.zeros(FIRST_GROUP, np.int64), groups))
        return cls(
            *(spec, names, codes, cells, cells.within(request.clusters(spec))),
            known_cells=pooling.cells(known, np.zeros(known.sums.shape[1], np.int64)),
            pooling=pooling,
            respondents=respondents,
            counted=divide(sums.counted[order], weights[:, None]),
            reporters=pooling.added(sums.reporters[order]),
            squares=pooling.added(sums.squares[order]),
            largest=pooling.largest(sums.largest[order]),
            sizes=None if request.sizes is None else request.sizes.aligned(names, codes)[:, 0],
            known=None if request.known is None else request.known.aligned(names, codes),
        )

    @property
    def borrowed(self) -> Mask:
        """By hidden group, the domains whose sizes rest on the other domains alone."""
        return self.pooling.small[:, 1:]

    @property
    def pooled_respondents(self) -> Any:
        return np.bincount(self.pooling.homes[:, 0], self.respondents, len(self.names))

    @cached_property
    def totals(self) -> Floats:
        """The columns of the cells, over the whole sample."""
        whole = (self.cells.unit == 0)[:, None] if self.spec.replicate_count else None
        return self.cells.by_domain(self.cells.sums if whole is None else self.cells.sums * whole)

    def by_unit(self) -> Floats:
        """What the replicates are made from, or the supplied replicates themselves."""
        return self.cells.by_unit(dense=True)[1:] if self.spec.replicate_count else self.cells.by_unit()

    def reports(self, sums: Floats) -> Floats:
        """`sums` are laid out as `totals`, after any leading axis."""
        return sums[..., FIRST_GROUP : FIRST_GROUP + len(self.spec.options.hidden)]

    def contacts(self, sums: Floats) -> Floats:
        """The degrees, on the scale of x, of those who answered for each hidden group."""
        own = sums[..., FIRST_GROUP + len(self.spec.options.hidden) :]
        return own if own.shape[-1] else np.broadcast_to(sums[..., TOTAL, None], self.reports(sums).shape)

    def exposure(self, sums: Floats) -> Floats:
        """The degrees themselves, from each domain's own known sizes where those were given."""
        return np.asarray(self.contacts(sums) * self.degree_scale[:, None])

    def mean_degrees(self, sums: Floats) -> Floats:
        return divide(sums[..., TOTAL], sums[..., WEIGHT]) * self.degree_scale

    @cached_property
    def degree_scale(self) -> Floats:
        if self.known is None or self.sizes is None or self.spec.supplied_degrees:
            return np.full(len(self.names), self.spec.degree_scale[-1])
        # Gaps were filled in proportion to the whole population's sizes, which a domain's need not follow.
        known = (self.known * self.counted if self.spec.known_gaps else self.known).sum(axis=1)
        return divide(self.sizes, np.where(known > 0, known, self.known.sum(axis=1)))

    @property
    def mean_weights(self) -> Floats:
        return divide(self.totals[:, WEIGHT], self.pooled_respondents)

    @cached_property
    def variances(self) -> Floats:
        """Of each domain's reports, given its degrees."""
        sums = self.by_cluster.sums
        if not self.spec.replicate_count:
            return residual_variances(self.by_cluster, self.reports(sums), self.contacts(sums))
        replicates = self._supplied()
        rates = divide(self.reports(self.totals), self.contacts(self.totals))
        residuals = self.reports(replicates) - rates * self.contacts(replicates)
        flat = residuals.reshape(len(residuals), -1)
        errors = Replicates.of(self.spec, flat, np.zeros(rates.size), None).se().reshape(rates.shape)
        return np.where(self.freedom[:, None] > 0, errors**2, np.nan)

    def _supplied(self) -> Floats:
        return self.by_unit().reshape(self.spec.replicate_count, *self.totals.shape)

    @cached_property
    def freedom(self) -> Floats:
        """Each domain's clusters, or else its rows, less 1.

        Supplied replicates hide the clusters, but those of a single one all have the same mean degree.
        """
        if self.spec.replicate_count:
            degrees = self.mean_degrees(self._supplied())
            still = np.fmin.reduce(degrees) >= (1 - _ROUNDING) * np.fmax.reduce(degrees)
            count = np.where(still, 1, self.pooled_respondents)
        else:
            count = self.by_cluster.by_domain(self.by_cluster.sums[:, WEIGHT] > 0)
        return np.asarray(np.maximum(count - 1.0, 0))

    @cached_property
    def shrinkage(self) -> Shrinkage:
        sums = self.reports(self.totals), self.exposure(self.totals)
        return Shrinkage(*sums, self.variances, self.mean_weights, self.borrowed)


@dataclass(frozen=True, eq=False)
class Denominators:
    """`whole` has one for each hidden group. `table` has those that were given by domain."""

    spec: Spec
    whole: Floats
    table: DomainTable | None = None

    @classmethod
    def of(cls, given: Any, request: DomainRequest) -> "Denominators":
        spec, table = request.sample.spec, None
        hidden, population = spec.options.hidden, spec.options.population
        if is_mapping(given) and any(map(is_mapping, dict(given).values())):
            positions("denominators", map(str, given), hidden, "hidden group", fold)
            tabled = {group: own for group, own in given.items() if is_mapping(own)}
            given = {group: own for group, own in given.items() if not is_mapping(own)}
        elif given is None or is_number(given) or is_mapping(given):
            tabled = None
        else:
            tabled, given = given, {}
        plain: Any = None if given is None else positive_by_group("denominators", given)
        if tabled is not None:
            if request.sizes is None:
                raise NsumError(
                    f"{option('denominators')} by domain need {option('by')} and {option('domain_sizes')}. "
                    "Without those, give one number for each hidden group."
                )
            table = by_domain("denominators", tabled, request.by, hidden, request.reading)
            plain |= dict(zip(table.columns, table.values.sum(axis=0), strict=True))
        whole = spec.by_group("denominators", plain, population, hidden_only=True)
        for place in np.flatnonzero((whole > population) | (whole < 1))[:1]:
            raise NsumError(
                f"{option('denominators')} gives {number(whole[place])} for {quoted(hidden[place])}, but a "
                f"denominator counts people within the population of {number(population)}. Correct it."
            )
        return cls(spec, whole, table)

    def by_domain(self, counts: DomainCounts, sizes: Floats) -> Floats:
        """One that was not given by domain is the same share of every domain's population."""
        result = sizes[:, None] * (self.whole / self.spec.options.population)
        if self.table is not None:
            result[:, self._tabled] = self.table.aligned(counts.names, counts.codes)
            for row, place in np.argwhere(result > sizes[:, None])[:1]:
                raise NsumError(
                    f"{option('denominators')} gives {number(result[row, place])} for "
                    f"{quoted(self.spec.options.hidden[place])} in {quoted(counts.names[row])}, which has "
                    f"only {number(sizes[row])} people in {option('domain_sizes')}. Correct one of them."
                )
        return np.asarray(result)

    @property
    def _tabled(self) -> list[int]:
        return [self.spec.options.hidden.index(group) for group in (self.table.columns if self.table else ())]

    def notes(self, estimates: Floats, *, with_domains: bool) -> Iterator[Note]:
        hidden, own = self.spec.options.hidden, self.whole != self.spec.options.population
        exceeds = own & (estimates > self.whole)
        if groups := list(compress(hidden, exceeds | (1000 * self.whole <= self.spec.options.population))):
            seen = "exceeds its denominator" if exceeds.any() else "has a tiny denominator"
            whole = dict(zip(hidden, self.whole.tolist(), strict=True))
            given = {
                group: whole[group] * (1000 if group in groups else 1) for group in compress(hidden, own)
            }
            fits = self.table is None and max(given.values()) <= self.spec.options.population
            yield doubt(
                "exceeds-denominator",
                f"The estimate of {listed(groups)} {seen}, so its prevalence would be "
                f"{np.nanmax(estimates / self.whole):,.0%}.",
                groups,
                question="Are the denominators numbers of people?",
                answers=[
                    Remedy("They are in thousands", {"denominators": given})
                    if fits
                    else Remedy("They are not. Write each as a number of people", {})
                ],
                if_right="They are numbers of people",
            )
        shared = [hidden[place] for place in np.flatnonzero(own) if place not in self._tabled]
        if with_domains and shared:
            text = f"The denominator of {listed(shared)} was taken to be the same share of every domain. If"
            text += f" it is not, give {option('denominators')} as a table by domain."
            yield Note("denominators-shared", text, shared)


def prevalence_columns(columns: Mapping[str, Any], denominators: Floats) -> dict[str, Floats]:
    """The limits are the prediction interval's, and the sampling interval's only where there is none."""
    prevalence = divide(columns["estimate"], denominators)
    predicted = np.isfinite(columns.get("pi_low", np.nan))
    of_both = [[columns.get(f"{kind}_{end}", np.nan) for kind in ("pi", "ci")] for end in ("low", "high")]
    low, high = (divide(np.where(predicted, pi, ci), denominators) for pi, ci in of_both)
    most = np.fmax(prevalence, 1)
    limits = {"prevalence_low": np.minimum(low, most), "prevalence_high": np.minimum(high, most)}
    return {"prevalence": prevalence, "denominator": denominators, **limits}
