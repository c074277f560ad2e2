"""A survey's rows and covariates, gathered for a model."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.model_options import ModelOptions
from nsum._base.notes import Note, Remedy
from nsum._base.options import positions
from nsum._base.phrases import counted, listed, option, quoted
from nsum._bayes.answers import Answers, Covariates, Places, distinct_rows
from nsum._io.cells import cell_to_label, decimal_evidence, written_number
from nsum._io.names import fold
from nsum._passes.driver import Summed
from nsum._passes.first_pass import Sample
from nsum._passes.jobs import Job
from nsum._passes.second_pass import reread
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask, Rows


@dataclass(frozen=True, eq=False)
class Respondents:
    """`limits` has the distinct rows of answers, as lower and then upper limits, and `rows` each one's row.

    `units` are the design's units or the supplied replicate weights. `cells` has, for each further column,
    the cells as text and then their value labels, and `decimals` its decimal mark, if that is known. `used`
    marks the respondents in the data.
    """

    limits: Floats
    rows: Places
    weights: Floats
    units: Any
    cells: NDArray[np.object_]
    used: Mask
    fractions: int
    decimals: list[str | None]

    @cached_property
    def answers(self) -> Answers:
        low, high = np.hsplit(self.limits, 2)
        return Answers(low, high, np.bincount(self.rows, self.weights).astype(float))


def respondents_of(sample: Sample, columns: tuple[str, ...], *, with_design: bool) -> Respondents:
    """`columns` are read beside the answers. The weights get a mean of 1."""
    supplied = with_design and bool(sample.spec.replicate_count)
    gather = Summed[list[Respondents]](list, partial(_gather, columns, supplied))
    pieces = reread(sample, gather, "Gathering the answers", with_units=with_design and not supplied)
    limits, weights, units, cells, used = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("limits", "weights", "units", "cells", "used")
    )
    limits, places = distinct_rows(limits)
    starts = np.cumsum([0, *(len(piece.limits) for piece in pieces[:-1])])
    rows = np.concatenate([places[start + piece.rows] for start, piece in zip(starts, pieces, strict=True)])
    scale, fractions = weights.mean(), sum(piece.fractions for piece in pieces)
    marks = zip(*(piece.decimals for piece in pieces), strict=True)
    decimals = [next(filter(None, own), None) for own in marks]
    return Respondents(
        limits, rows, weights / scale, units / scale if supplied else units, cells, used, fractions, decimals
    )


def _gather(names: tuple[str, ...], supplied: bool, job: Job) -> list[Respondents]:
    limits, weights = np.empty((job.rows, 2 * len(job.spec.groups))), np.empty(job.rows)
    kept, fractions = np.empty(job.rows, bool), 0
    for span, rows in job.cleaned():
        low, high = _limits(rows.as_answered(), job.spec.caps)
        fractions += int((low % 1 > 0).sum())
        limits[span] = np.hstack([np.floor(low), np.ceil(high)])
        weights[span], kept[span] = rows.weights, rows.kept
    units: Any = np.zeros(job.rows, np.int64) if job.units is None else job.units
    if supplied:
        units = job.replicate_weights(slice(0, job.rows))
    in_table = np.arange(job.roles.table.rows)[job.in_table][kept]
    cells = np.empty((len(in_table), len(names), 2), object)
    columns = job.roles.further(names)
    # A column that has another role too, such as the weights, has already been made into numbers.
    decimals = [job.roles.table.decimal if column.native is None else "." for column in columns]
    for place, column in enumerate(columns):
        codes, texts = column.take(in_table).labels()
        meanings = {cell_to_label(code): text for code, text in column.value_labels.items()}
        if column.is_categorical:
            meanings = {text: text for text in texts} | meanings
        pairs = [(text, meanings.get(text, "")) for text in [*texts, ""]]
        cells[:, place] = np.array(pairs, object)[codes]
    used = np.zeros(job.span.stop - job.span.start, bool)
    used[in_table - job.span.start] = True
    by_respondent = weights[kept], units[kept], cells
    return [Respondents(*distinct_rows(limits[kept]), *by_respondent, used, fractions, decimals)]


def _limits(rows: Rows, caps: Floats) -> tuple[Floats, Floats]:
    """An answer at its top-code stands for that many or more."""
    low, high = rows.limits()
    capped = low >= caps
    low, high = np.where(capped, np.ceil(caps), low), np.where(capped | rows.gaps, np.inf, high)
    return np.where(rows.gaps, 0, low), high


_MOST_CATEGORIES = 30
_MOST_LIKELY_CODES = 12


@dataclass(frozen=True, eq=False)
class NamedCovariates:
    """`checked` has what residuals are checked against: the unpaired covariates and the further columns."""

    values: Covariates
    shared: list[str]
    by_group: list[str]
    checked: pd.DataFrame
    notes: list[Note]


@dataclass(frozen=True, eq=False)
class _Column:
    """The cells as `texts`, with their value `labels` or "", and their `decimal` mark if it is known."""

    name: str
    texts: NDArray[np.object_]
    labels: NDArray[np.object_]
    decimal: str | None

    def __post_init__(self) -> None:
        if blank := int((self.texts == "").sum()):
            raise NsumError(
                f"The covariate {quoted(self.name)} is missing for {counted(blank, 'respondent')}, and the "
                f"models need it for all. Fill it in, or choose other rows with {option('where')}."
            )
        if (self.texts == self.texts[0]).all():
            raise NsumError(
                f"The covariate {quoted(self.name)} is the same for every respondent. Leave it out."
            )

    @cached_property
    def numbers(self) -> Floats:
        """NaN where a text is no number."""
        codes, distinct = pd.factorize(self.texts)
        proofs, ambiguous = decimal_evidence(distinct)
        if ambiguous and not (proofs or self.decimal):
            raise NsumError(
                f"{quoted(ambiguous[0])} in the covariate {quoted(self.name)} may be a fraction or "
                f"thousands. Give its decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
            )
        decimal = self.decimal or next(iter(proofs), ".")
        return np.array([written_number(text, decimal) for text in distinct], float)[codes]

    def quantity(self) -> Floats:
        if len(odd := self.texts[~np.isfinite(self.numbers)]):
            raise NsumError(
                f"The covariate {quoted(self.name)} must hold numbers, but it has "
                f"{listed(dict.fromkeys(odd))} in {counted(len(odd), 'row')}. Correct "
                f"{'it' if len(odd) == 1 else 'them'} in the data."
            )
        return self.numbers


def covariate_columns(options: ModelOptions) -> tuple[str, ...]:
    in_model = [*options.covariates, *options.group_covariates]
    positions("covariates", in_model, in_model, "covariate", fold)
    unpaired = list(dict.fromkeys([*in_model, *options.check_covariates]))
    positions("categorical", options.categorical, unpaired, "covariate", fold)
    paired = (options.paired_covariates or {}).values()
    return tuple(dict.fromkeys([*in_model, *paired, *options.check_covariates]))


def covariates_of(spec: Spec, options: ModelOptions, respondents: Respondents) -> NamedCovariates:
    cells, weights, notes = respondents.cells.transpose(1, 2, 0), respondents.weights, list[Note]()
    by_name = {
        name: _Column(name, texts, labels, decimal)
        for name, (texts, labels), decimal in zip(
            covariate_columns(options), cells, respondents.decimals, strict=True
        )
    }

    def table(names: tuple[str, ...]) -> pd.DataFrame:
        parts = [_terms(by_name[name], options.categorical, notes) for name in names]
        return pd.concat([pd.DataFrame(index=range(len(weights))), *parts], axis=1)

    def centred(values: Floats) -> Floats:
        return np.asarray(values - options.centre * (weights @ values) / len(weights))

    shared, by_group = table(options.covariates), table(options.group_covariates)
    pairs = options.paired_covariates or {}
    groups = np.array(positions("paired_covariates", pairs, spec.groups, fold=fold), np.int64)
    paired = np.reshape([by_name[name].quantity() for name in pairs.values()], (len(pairs), len(weights))).T
    if _are_dependent(np.hstack([shared.to_numpy(float), by_group.to_numpy(float)])):
        raise NsumError(
            f"One of the covariates {listed([*shared, *by_group])} follows from the others. Leave it out."
        )
    values = Covariates(
        centred(shared.to_numpy(float)), centred(by_group.to_numpy(float)), centred(paired), groups
    )
    _refuse_unknowable_slopes(spec, values, respondents)
    if not options.centre and (options.group_covariates or pairs):
        text = "The sizes are those that respondents with every covariate at 0 would report."
        totals = Remedy("For the population's totals", {"centre": True})
        notes.append(Note("covariate-reading", text, warning=True, remedies=[totals]))
    in_model = {*options.covariates, *options.group_covariates}
    further = tuple(name for name in options.check_covariates if name not in in_model)
    checked = pd.concat([shared, by_group, table(further)], axis=1)
    return NamedCovariates(values, list(shared.columns), list(by_group.columns), checked, notes)


def _are_dependent(values: Floats) -> bool:
    """Whether a column is constant, or follows from the others."""
    if not values.size:
        return False
    if not np.ptp(values, axis=0).all():
        return True
    return bool(np.linalg.matrix_rank((values - values.mean(axis=0)) / values.std(axis=0)) < values.shape[1])


def _refuse_unknowable_slopes(spec: Spec, values: Covariates, respondents: Respondents) -> None:
    """A group's rate among the others would come from the prior alone."""
    answered = respondents.answers.answered[respondents.rows]
    for place, group in enumerate(spec.groups):
        own = np.hstack([values.by_group, values.paired[:, values.paired_groups == place]])
        if _are_dependent(own[answered[:, place]]):
            raise NsumError(
                f"Those who answered for {quoted(group)} do not differ enough in its covariates to tell "
                f"their slopes. Leave that group out, or move the covariate to {option('covariates')}."
            )


def _terms(column: _Column, categorical: tuple[str, ...], notes: list[Note]) -> pd.DataFrame:
    """One column of numbers, or a column of 0 and 1 for each category but the commonest."""
    name, labelled = column.name, all(column.labels)
    if not (labelled or fold(name) in map(fold, categorical)) and np.isfinite(column.numbers).mean() > 0.5:
        distinct = np.unique(column.quantity())
        if 2 < len(distinct) <= _MOST_LIKELY_CODES and not (distinct % 1).any():
            text = f"The covariate {quoted(name)} is read as a quantity, of only {len(distinct)} values."
            codes = Remedy("If they are codes", {"categorical": [*categorical, name]})
            notes.append(Note("covariate-reading", text, remedies=[codes]))
        return pd.DataFrame({name: column.numbers})
    categories = pd.Series(column.labels if labelled else column.texts)
    counts = categories.value_counts().sort_index()
    if len(counts) > _MOST_CATEGORIES:
        raise NsumError(
            f"The covariate {quoted(name)} has {len(counts):,} categories, and the limit is "
            f"{_MOST_CATEGORIES}. Merge some."
        )
    text = f"The covariate {quoted(name)} is read as {len(counts)} categories"
    notes.append(Note("covariate-reading", f"{text}, each against {quoted(counts.idxmax())}."))
    return pd.DataFrame(
        {f"{name}={own}": categories == own for own in counts.index.drop([counts.idxmax()])}, dtype=float
    )
