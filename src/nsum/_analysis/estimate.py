"""From a survey to an estimate."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.finishing import Sizes, finish, named_figures
from nsum._analysis.recording import record_of, summaries_of
from nsum._analysis.validate import judged
from nsum._base.doubts import answered
from nsum._base.estimate_options import TABLES, EstimateOptions
from nsum._base.notes import Note, raise_warnings, ranked
from nsum._base.options import declared, is_mapping, pick, positions, takes, validated
from nsum._base.survey_options import TEXTS, WORDING, SurveyOptions
from nsum._io.names import fold
from nsum._io.opening import is_file_like
from nsum._io.request import input_of
from nsum._passes.by_domain import TOTAL, WEIGHT
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, breakdown_of
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, KeyedSums, Sums, divide
from nsum._results.estimate import Estimate
from nsum._results.validation import basic_caution
from nsum._stats import prediction, sampling
from nsum._stats.assumed import Assumed
from nsum._stats.bootstrap import batches, with_calibrated_replicates
from nsum._stats.choice import estimator_for, line_first
from nsum._stats.domain_counts import Denominators, DomainCounts
from nsum._stats.domain_doubts import domain_doubts
from nsum._stats.domain_request import DomainRequest
from nsum._stats.domains import Replicated, domain_columns, domain_notes, domain_table, within_limits
from nsum._stats.evidence import NotSummedError
from nsum._stats.fitting import Estimator, Fitted, Refit
from nsum._stats.own_functions import name_of, tried_method
from nsum._stats.parts import with_wholes
from nsum._stats.validation import HeldOut
from nsum._survey.opening import with_whole_rows
from nsum._survey.survey import Survey, sample_of

_SIZE_COLUMNS = ("estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high")


@takes(EstimateOptions, SurveyOptions, only=(*(own.name for own in declared(EstimateOptions)), *WORDING))
def estimate(survey: Survey, **options: Any) -> Estimate:
    """Estimate the hidden groups' sizes, with intervals and a test of the method on the known groups.

    Parameters
    ----------
    survey
        The survey, from `Survey`, `read_survey` or `scan_survey`.

    Returns
    -------
    Estimate
        The sizes and their intervals are in `hidden`, and the outcome of the test in `verdict`.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.household().survey)
    >>> fit.verdict_code
    'helps'
    >>> row = fit.hidden.loc["sex_workers"]
    >>> bool(row.pi_low < 20_000 < row.pi_high)  # The true size is 20,000.
    True
    """
    sample, settings = sample_of(survey), pick(EstimateOptions, options)
    groups = [*sample.spec.options.hidden, *(settings.parts or ())]
    wording = {
        name: validated(name, options[name], TEXTS) for name in WORDING if options.get(name) is not None
    }
    for name, texts in wording.items():
        positions(name, texts or (), groups, "hidden group", fold)
    result = estimate_of(sample, settings)
    result._options.update(wording)
    raise_warnings(note for note in result.notes if note not in sample.notes)
    return result


def estimate_of(sample: Sample, options: EstimateOptions) -> Estimate:
    """As `estimate`, but it raises no warnings."""
    hidden, (sample, options) = sample.spec.options.hidden, with_wholes(sample, options)
    sample = with_whole_rows(sample) if options.trim else sample
    request, result = _resolve(sample, options), None
    if lean := line_first(request.estimator, sample):
        with suppress(NotSummedError):
            result = _estimated(replace(request, estimator=lean))
    result = _estimated(request) if result is None else result
    result._options["hidden"] = hidden  # As it was given, without the sums of parts.
    return result


def _estimated(request: "_Request") -> Estimate:
    sums = _add_up(request)
    fitted = request.estimator.fit(sums.breakdown)
    held_out = request.estimator.hold_out(fitted, sums.breakdown) if request.options.replicates else None
    resampled = _resample(request, sums, fitted)
    if resampled and (fault := request.estimator.unfit_replicates(fitted, resampled.refit)):
        fitted, resampled = replace(fitted, notes=[*fitted.notes, fault]), None
    return _finish(request, sums, fitted, held_out, resampled)


@dataclass(frozen=True, eq=False)
class _Request:
    """The options, checked against the survey. `drawn` is the sample as the pass reads it."""

    sample: Sample
    drawn: Sample
    options: EstimateOptions
    estimator: Estimator
    assumed: Assumed
    domains: DomainRequest
    denominators: Denominators


def _resolve(sample: Sample, options: EstimateOptions) -> _Request:
    """A misspelt name must not wait for the pass."""
    estimator = estimator_for(sample, options)
    assumed, domains = Assumed.of(sample.spec, estimator.method, options), DomainRequest.of(sample, options)
    denominators = Denominators.of(options.denominators, domains)
    drawn = with_calibrated_replicates(domains.sample, options.replicates, options.seed)
    return _Request(sample, drawn, options, estimator, assumed, domains, denominators)


@dataclass(frozen=True, eq=False)
class _Sums:
    """`totals` has a row a domain. Where no domains were summed, it has the one row of Σw and Σw × total."""

    breakdown: Breakdown
    domains: DomainCounts | None
    totals: Floats


def _add_up(request: _Request) -> _Sums:
    """The only step that reads rows."""
    spec, estimator, in_full = request.drawn.spec, request.estimator, request.options.replicates > 0
    breakdown = breakdown_of(
        request.drawn,
        estimator.statistics(in_full=in_full),
        estimator.pairs(in_full=in_full),
        by_unit=in_full,
        reports=in_full,
        by_domain=request.domains.by_domain(spec, replicated=in_full),
    )
    if breakdown.by_domain is None:
        return _Sums(breakdown, None, _degree_sums(spec, breakdown.sums)[None])
    counts = DomainCounts.of(request.domains, spec, breakdown.by_domain)
    return _Sums(breakdown, counts, counts.totals)


@dataclass(frozen=True, eq=False)
class _Resampled:
    """The method's `refit` and the sums' `totals`, in the same replicates."""

    refit: Refit
    totals: Floats
    spec: Spec
    level: float
    freedom: float | None

    def spread(self, values: Floats, estimate: Floats, *, log: bool = True) -> Floats:
        """The standard error and both limits. `values` has a leading axis of replicates."""
        flat, values = estimate.ravel(), values.reshape(len(values), estimate.size)
        own = sampling.Replicates.of(self.spec, np.maximum(values, 0) if log else values, flat, self.freedom)
        figures = np.array([own.se(), *own.limits(flat, self.level, log=log)])
        return np.where(np.isfinite(flat), figures, np.nan).reshape(3, *estimate.shape)


def _resample(request: _Request, sums: _Sums, fitted: Fitted) -> _Resampled | None:
    sample, options, estimator = request.drawn, request.options, request.estimator
    if not options.replicates or not sampling.can_resample(sample):
        return None
    by_unit, read = sums.breakdown.by_unit, estimator.groups_read
    needed = by_unit if read == slice(None) else by_unit.each(lambda own: own[:, read])
    totals_by_unit = _degree_sums(sample.spec, by_unit) if sums.domains is None else sums.domains.by_unit()
    refits, totals, refit = [], [], estimator.refitter(fitted, sample, needed)
    for batch in batches(sample, by_unit, options.replicates, np.random.default_rng(options.seed)):
        refits.append(refit(batch))
        totals.append(batch.totals(totals_by_unit).reshape(-1, *sums.totals.shape))
    freedom = sampling.degrees_of_freedom(sample, by_unit)
    return _Resampled(Refit.joined(refits), np.concatenate(totals), sample.spec, options.level, freedom)


def _finish(
    request: _Request, sums: _Sums, fitted: Fitted, held_out: HeldOut | None, resampled: _Resampled | None
) -> Estimate:
    sample, options, assumed = request.sample, request.options, request.assumed
    sizes, of_sizes = _sizes(request, sums.breakdown, fitted, held_out, resampled)
    drawn, denominators = replace(sizes, draws=assumed.drawn(sizes.draws)), request.denominators
    fields, of_tables = finish(request.drawn, sums.breakdown, fitted.evidence, drawn, denominators.whole)
    domains, of_domains, live = _domains(request, sums.domains, sizes, fields["hidden"], resampled)
    caution = "" if sizes.validation is None else basic_caution(sizes.validation.mape_basic)
    notes = [
        *sample.notes,
        *assumed.notes(),
        *fitted.notes,
        *request.estimator.held_out_notes(held_out),
        *of_sizes,
        *request.estimator.hidden_notes(fitted, caution),
        *of_tables,
        *denominators.notes(sizes.columns["estimate"], with_domains=request.domains.sizes is not None),
        *of_domains,
    ]
    record = record_of(sample, _with_plain_tables(request))
    if sizes.margins is not None:
        record = replace(record, margins=dict(vars(sizes.margins)))
    tables = {name: getattr(options, name) for name in TABLES}
    files = tuple(input_of(name, given) for name, given in tables.items() if is_file_like(given))
    shares, index = fitted.fit.applied, fields["hidden"].index
    return Estimate(
        **fields,
        applied=None if shares is None else pd.Series(shares[sizes.groups], index, name="applied"),
        notes=ranked(answered(notes, (*sample.spec.options.accept, *options.accept))),
        degrees_of_freedom=None if resampled is None else resampled.freedom,
        mean_degree=_mean_degree(request, sums, resampled),
        domains=domains,
        parts=_parts(request, fitted, fields["hidden"], resampled),
        _record=replace(record, resampled=sizes.draws) if assumed.variance.any() else record,
        _summaries=replace(
            summaries_of(sample, options, files, sizes.columns["estimate"].copy()), domain_draws=live
        ),
    )


def _sizes(
    request: _Request,
    breakdown: Breakdown,
    fitted: Fitted,
    held_out: HeldOut | None,
    resampled: _Resampled | None,
) -> tuple[Sizes, list[Note]]:
    """The hidden groups' figures, divided by the assumed factors.

    The intervals allow for what resampling cannot see of each log size, and the draws do not.
    """
    sample, options, assumed = request.drawn, request.options, request.assumed
    spec, point = sample.spec, fitted.columns
    groups, hidden = spec.options.hidden, slice(spec.known, None)
    columns = {name: values[hidden] for name, values in point.items()} | {"factor": assumed.product}
    draws, validation, widths, margins = np.empty((0, len(groups))), None, None, None
    estimates = columns["estimate"]
    notes: list[Note] = []
    if options.replicates and groups:
        notes += sampling.resampling_notes(sample, breakdown, options.replicates, options.level)
    if resampled is not None:
        refit, draws = resampled.refit, np.maximum(resampled.refit.sizes, 0)
        columns["se"], columns["ci_low"], columns["ci_high"] = resampled.spread(draws, estimates)
        unreported = prediction.unseen_reports(options.level) * fitted.evidence.size_of_a_report[hidden]
        is_absent = (columns["basic"] == 0) & (estimates == 0)
        columns["ci_high"] = np.where(is_absent, unreported, columns["ci_high"])
        if fitted.fit.ratio is not None and refit.ratios is not None:
            ratios = resampled.spread(refit.ratios, fitted.fit.ratio[hidden], log=False)[1:]
            ratios = np.where((ratios > 0) & np.isfinite(estimates), ratios, np.nan)
            columns["degree_ratio_high"], columns["degree_ratio_low"] = 1 / ratios
        present = np.where(np.isfinite(estimates), refit.sizes, 0)
        notes += sampling.failure_notes(groups, present, bootstrap=spec.options.replicate_scale is None)
    if held_out is not None:
        validation = judged(held_out, fitted.method, options, nested=True)
        reporters = prediction.effective_reporters(sample, breakdown)
        margins = prediction.Margins.of(
            fitted.evidence, held_out, reporters, estimates, adjusted=fitted.method.calibrated
        )
        if resampled is not None:
            margins = margins.holding(columns["ci_low"], columns["ci_high"], options.level)
        low, high = margins.limits(options.level)
        columns |= {"pi_low": low, "pi_high": high}
        notes += [*validation.notes, *prediction.small_group_notes(groups, held_out, estimates, low)]
        if options.level != prediction.GRADED_LEVEL:
            low, high = margins.limits(prediction.GRADED_LEVEL)
        widths = high / low
    if resampled is not None:
        notes += sampling.width_notes(groups, estimates, columns)
    if options.replicates:
        widths = prediction.sampling_widths(estimates, columns) if widths is None else widths
        unseen = 2 * prediction.GRADED_QUANTILE * np.sqrt(assumed.variance)
        with np.errstate(over="ignore"):
            widths = np.exp(np.hypot(np.log(widths), unseen))
    columns |= sampling.widened(columns, assumed.variance, options.level)
    columns |= {name: columns[name] / assumed.product for name in _SIZE_COLUMNS if name in columns}
    draws, degree_ratios = draws / assumed.product, point.get("degree_ratio")
    name, parts = fitted.method.name, request.estimator.parts
    return Sizes(name, hidden, columns, draws, widths, validation, degree_ratios, margins, parts), notes


def _mean_degree(request: _Request, sums: _Sums, resampled: _Resampled | None) -> "pd.Series[float]":
    def mean(totals: Floats) -> Floats:
        whole = totals[..., [WEIGHT, TOTAL]].sum(axis=-2)
        return divide(whole[..., 1:] * request.drawn.spec.degree_scale[-1], whole[..., :1])

    figures = [mean(sums.totals) * request.estimator.degree_change, *np.full((3, 1), np.nan)]
    if resampled is not None:
        figures[1:] = resampled.spread(mean(resampled.totals) * resampled.refit.degree_changes, figures[0])
    return named_figures("mean_degree", ("estimate", "se", "ci_low", "ci_high"), np.concatenate(figures))


def _parts(
    request: _Request, fitted: Fitted, hidden: pd.DataFrame, resampled: _Resampled | None
) -> pd.DataFrame | None:
    if not (parts := request.estimator.parts).of_whole:
        return None
    shares, level = parts.shares(fitted.evidence.sums), request.options.level
    if resampled is None:
        return parts.table(hidden, shares, shares * np.nan, level, None)
    errors = np.nan_to_num(resampled.spread(resampled.refit.shares, shares)[0])
    return parts.table(hidden, shares, errors, level, resampled.freedom)


def _domains(
    request: _Request,
    counts: DomainCounts | None,
    sizes: Sizes,
    hidden: pd.DataFrame,
    resampled: _Resampled | None,
) -> tuple[pd.DataFrame | None, list[Note], Floats | None]:
    """The table, its notes, and the replicates of its sizes."""
    if counts is None or not request.domains.asked:
        return None, [], None
    spec, options, replicated = request.drawn.spec, request.options, None
    if resampled is not None:
        replicated = Replicated(resampled.totals, sizes.draws, resampled.spread, request.assumed.variance)
    held_out = np.full(spec.known, np.nan)
    if sizes.validation is not None:
        held_out = sizes.validation.table["estimate"].reindex(spec.sizes.names).to_numpy()
    columns = domain_columns(counts, options, sizes.columns, sizes.widths, replicated, held_out)
    if counts.sizes is None:
        return (table := domain_table(counts, columns)), list(domain_notes(counts, table)), None
    denominators = request.denominators.by_domain(counts, counts.sizes)
    table = domain_table(counts, columns | within_limits(columns, hidden["pi_high"].to_numpy(), denominators))
    notes = [*domain_doubts(counts, counts.sizes, request.domains.by, table), *domain_notes(counts, table)]
    return table, notes, columns.get("draws")


def _degree_sums(spec: Spec, sums: Sums | KeyedSums) -> Floats:
    """From the last known group's sums, which without gaps hold every row that was kept."""
    last = spec.known - 1
    own = sums.of_group(last) if isinstance(sums, KeyedSums) else sums.each(lambda own: own[..., last])
    weight, x, y = own["weight"], own["x"], own["y"]
    return np.stack([weight, x if spec.supplied_degrees else x + y], axis=-1)


def _with_plain_tables(request: _Request) -> EstimateOptions:
    """The options as a result records them: a file or function by its name, and a table by its figures."""
    options, domains, denominators = request.options, request.domains, request.denominators
    changes: dict[str, Any] = {}
    if not isinstance(options.method, str):
        changes["method"] = name_of(tried_method(options.method))
    tables = {
        "domain_sizes": domains.sizes,
        "domain_known": domains.known,
        "denominators": denominators.table,
    }
    for name, table in tables.items():
        if isinstance(given := getattr(options, name), str | os.PathLike):
            changes[name] = Path(given).name
        elif name == "denominators" and given is not None:
            whole = dict(zip(request.sample.spec.options.hidden, denominators.whole.tolist(), strict=True))
            if is_mapping(given):  # The other groups have none of their own.
                named = {fold(str(group)) for group, _ in given.items()}
                whole = {group: own for group, own in whole.items() if fold(group) in named} or whole
            changes[name] = whole | ({} if table is None else table.as_mapping())
        elif table is not None:
            changes[name] = table.as_mapping()["population"] if name == "domain_sizes" else table.as_mapping()
    return replace(options, **changes) if changes else options
