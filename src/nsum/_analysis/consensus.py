"""Combining a survey's estimates with those of other studies."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.brief_options import ConsensusOptions
from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import positions, takes
from nsum._base.phrases import listed, number, option, people, quoted, suggestion
from nsum._io.cells import decimal_evidence, text_to_number, written_number
from nsum._io.columns import as_table
from nsum._io.names import fold
from nsum._io.opening import is_file_like, rereadable
from nsum._io.reading import names_in, read_table
from nsum._io.request import DEFAULTS, Wanted, input_of
from nsum._passes.design import Labels, joined
from nsum._results.consensus import PRIOR, SURVEY, Consensus
from nsum._results.estimate import Estimate
from nsum._results.intervals import limits_at
from nsum._results.loading import load
from nsum._results.record import Summaries
from nsum._results.summary import NOT_CONVERGED
from nsum._stats.consensus import Posterior, agreement, log_deviations
from nsum._stats.validation import NOISE_LEVEL

_FIGURES = ["estimate", "low", "high"]
_REQUIRED, _OPTIONAL = ("group", "source", *_FIGURES), ("confidence", "year")
_MOST_SOURCES = 1_000
# A small figure that falls this many times short of the survey's is in thousands or percent.
_OTHER_UNIT, _SMALL_FIGURE = 100, 1_000


@takes(ConsensusOptions)
def consensus(others: Any, fit: Any = None, **options: Any) -> Consensus:
    """Agree on one size for each group, from a survey's estimate and those of other studies.

    Parameters
    ----------
    others
        A frame or a file, with a row for each outside estimate: `group`, `source`, `estimate`, and its 95%
        limits `low` and `high`. A `confidence` under 1 widens a source's limits, and a `year` is shown.
    fit
        An estimate, or the file of a saved one. It enters with its prediction interval.

    Returns
    -------
    Consensus
        It has the groups that `others` names. `docs/brief.md` describes the model.

    Examples
    --------
    >>> import nsum, pandas as pd
    >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
    >>> row = {"group": "sex_workers", "source": "Multiplier", "estimate": 21e3, "low": 15e3, "high": 29e3}
    >>> nsum.consensus(pd.DataFrame([row]), fit).table["sources"].tolist()
    [2]
    """
    agreed = consensus_of(others, load(fit) if is_file_like(fit) else fit, ConsensusOptions(**options))
    agreed._summaries.files = [*agreed._summaries.files, *([fit] if is_file_like(fit) else ())]
    raise_warnings(agreed.notes)
    return agreed


def consensus_of(others: Any, fit: Estimate | None, options: ConsensusOptions) -> Consensus:
    if not isinstance(fit, Estimate | None):
        raise NsumError(f"{option('fit')} must be an estimate, or the file of a saved one.")
    rows, notes = _read(others)
    rows["group"] = _groups(rows["group"], fit)
    population = np.inf if fit is None else fit._options["population"]
    _check(rows, population)
    groups = list(rows["group"].unique())
    priors, minima = (_by_group(name, getattr(options, name), groups) for name in ("prior", "minimum"))
    added = [(group, PRIOR, *prior) for group, prior in priors.items()]
    if fit is not None:
        surveyed, doubts = _of_survey(fit, groups)
        _check_units(rows, surveyed)
        added, notes = [*surveyed, *added], [*notes, *doubts]
    rows = pd.DataFrame([*(dict(zip(rows, own, strict=False)) for own in added), *rows.to_dict("records")])
    rows = rows.fillna({"confidence": 1.0, "year": ""}).astype(dict.fromkeys(_FIGURES, float))
    agreed = {}
    for group in groups:
        own = rows[rows["group"] == group]
        if (minimum := minima.get(group, 0)) >= population:
            raise NsumError(
                f"{option('minimum')} for {quoted(group)} is not below the population. Correct it."
            )
        agreed[group], weights, told = _combined(group, own, options.spread, minimum)
        rows.loc[own.index, "weight"], notes = weights, [*notes, *told]
    table = pd.DataFrame.from_dict(agreed, "index").rename_axis("group")
    table[_FIGURES] = table[_FIGURES].clip(1, population)
    if fit is not None:
        table["high"] = table["high"].clip(
            upper=np.maximum(fit.hidden["denominator"][groups], table["estimate"])
        )
    sources = rows.set_index(["group", "source"]).loc[groups, [*_FIGURES, "confidence", "year", "weight"]]
    read = input_of("others", others)
    protected = [read.path, *(fit._summaries.files if fit else ())]
    labels = fit._options.get("labels") if fit else None
    return Consensus(
        table, sources, options.spread, tuple(notes), labels, [read.described()], Summaries(files=protected)
    )


def given_consensus(given: Any, fit: Estimate) -> Consensus | None:
    """What a brief or a report shows beside `fit`: a consensus, a saved one, or that of a table."""
    if given is None:
        return None
    if str(getattr(given, "name", given) if is_file_like(given) else "").lower().endswith(".json"):
        saved = load(given)
        if not isinstance(saved, Consensus):
            raise NsumError(f"{quoted(given)} holds no consensus. Give a saved one, or a table of estimates.")
        given = replace(saved, _summaries=Summaries(files=[given]))
    elif not isinstance(given, Consensus):
        return consensus_of(given, fit, ConsensusOptions())
    names = dict(zip(given.table.index, _groups(list(given.table.index), fit), strict=True))
    sources = given.sources.rename(index=names, level="group")
    for (group, source), size in sources["estimate"].items():
        if source == SURVEY and not np.isclose(size, fit.hidden["estimate"][group], rtol=1e-9):
            raise NsumError(
                f"The consensus for {quoted(group)} rests on a survey's estimate of {people(size)}, which is "
                "not this result's. Make the consensus again from this result."
            )
    protected = Summaries(files=[*given._summaries.files, *fit._summaries.files])
    own: Consensus = replace(given, _labels=fit._options.get("labels"), _summaries=protected)
    return replace(own, table=own.table.rename(index=names), sources=sources)


def _read(others: Any) -> tuple[pd.DataFrame, list[Note]]:
    if isinstance(others, pd.DataFrame) and any(others.index.names):
        others = others.reset_index()

    def columns_among(names: Sequence[str]) -> list[str]:
        spelt = {fold(name): name for name in names}
        if "confidence" not in spelt and (near := difflib.get_close_matches("confidence", spelt, 1, 0.8)):
            raise NsumError(
                f"Column {quoted(spelt[near[0]])} would be ignored. Name it 'confidence', or delete it."
            )
        return [*_REQUIRED, *(name for name in _OPTIONAL if name in spelt)]

    try:
        if is_file_like(others):
            with rereadable(others) as file:
                names = columns_among(names_in(file(), Wanted((), _REQUIRED), DEFAULTS))
                table = read_table(file(), (), labels=names)
        else:
            table = as_table(others)
            names = columns_among(table.names)
        if not 0 < table.rows <= _MOST_SOURCES:
            raise NsumError(f"It has {table.rows:,} rows. Give from 1 to {_MOST_SOURCES:,} estimates.")
        rows = pd.DataFrame("", range(table.rows), [*_REQUIRED, *_OPTIONAL])
        for name, column in zip(names, table.select(names), strict=True):
            labels = Labels.of([column], table.rows)
            rows[name] = [joined(labels.keys[code]) if code >= 0 else "" for code in labels.codes]
        is_typed = all(column.native is not None for column in table.select(_FIGURES))
        decimal = "." if is_typed else _decimal_mark(rows)
    except NsumError as refusal:
        raise NsumError(f"In the table of outside estimates: {refusal}") from refusal
    rows[_FIGURES] = rows[_FIGURES].map(written_number, decimal=decimal).astype(float)
    return rows.assign(confidence=rows["confidence"].map(_confidence)), list(table.notes)


def _decimal_mark(rows: pd.DataFrame) -> str:
    """No count of people has three decimals, so 12,000 is thousands. But a program may write 512.345."""
    proofs, ambiguous = decimal_evidence(rows[_FIGURES].to_numpy().ravel())
    if len(proofs) == 1:
        return next(iter(proofs))
    dotted = [text for text in ambiguous if "." in text]
    if dotted and len(dotted) == len(ambiguous) and any("," in text for text in rows["confidence"]):
        return ","
    for text in [*dotted, *proofs.values()][:1]:
        raise NsumError(
            f"{quoted(text)} may be a fraction or thousands. Write whole numbers of people, with no mark "
            "between thousands."
        )
    return "."


def _confidence(text: str) -> float:
    """A blank is 1, and what is no number is missing."""
    value = text_to_number(text.replace(",", ".").removesuffix("%"))
    return np.nan if value is None else 1.0 if np.isnan(value) else value / (100 if "%" in text else 1)


def _groups(given: Any, fit: Estimate | None) -> list[str]:
    """As the result spells them, whose labels will do too."""
    if not all(given):
        raise NsumError("An outside estimate has no group. Fill in the column 'group' in every row.")
    if fit is None:
        first = {fold(group): group for group in reversed(list(given))}
        return [first[fold(group)] for group in given]
    hidden = list(fit.hidden.index)
    spelt = {fold(name): group for form in (fit._name, str) for group in hidden for name in [form(group)]}
    for group in given:
        if fold(group) not in spelt:
            raise NsumError(
                f"There is an outside estimate of {quoted(group)}, which is no hidden group of the result."
                f"{suggestion(group, hidden) or f' Those are {listed(hidden)}.'} Correct it, or leave it out."
            )
    return [spelt[fold(group)] for group in given]


def _check(rows: pd.DataFrame, population: float) -> None:
    estimate, low, high = (rows[name] for name in _FIGURES)
    named = rows["source"].map(fold)
    faults: dict[str, Any] = {
        "has no name. Fill in the column 'source'": named == "",
        "has a name that nsum gives to its own rows. Choose another": named.isin([fold(SURVEY), fold(PRIOR)]),
        "is given twice, and would count twice. Keep one row, or give each its year": (
            rows.assign(source=named).duplicated(["group", "source", "year"])
        ),
        "needs a number in each of 'estimate', 'low' and 'high'. If it was published without limits, give "
        "those that you find plausible": ~np.isfinite(rows[_FIGURES]).all(axis=1),
        "is under one person. Give numbers of people, not shares": estimate < 1,
        "needs a lower limit above 0. Give the fewest people that you find plausible": low <= 0,
        "needs 'low' below 'high', and 'estimate' between them. If it is a count of people reached, give "
        f"it as {option('minimum')}": (low >= high) | ~estimate.between(low, high),
        f"is above the population of {number(population)}. Correct it": estimate > population,
        "needs a confidence above 0 and at most 1. Write 80% as 0.8": (~rows["confidence"].between(1e-6, 1)),
    }
    for fault, found in faults.items():
        for group, source in rows.loc[found, ["group", "source"]].to_numpy()[:1]:
            raise NsumError(f"The outside estimate {quoted(source)} of {quoted(group)} {fault}.")


def _check_units(rows: pd.DataFrame, surveyed: list[tuple[Any, ...]]) -> None:
    for group, _, size, low, _ in surveyed:
        is_far = (rows["group"] == group) & (rows["high"] < low)
        is_far &= rows["estimate"] < min(size / _OTHER_UNIT, _SMALL_FIGURE)
        for source, estimate in rows.loc[is_far, ["source", "estimate"]].to_numpy()[:1]:
            raise NsumError(
                f"The outside estimate {quoted(source)} of {quoted(group)} is {number(estimate)}, where the "
                f"survey gives {people(size)}. Give numbers of people, not thousands or percentages. If it "
                "is for a smaller place or group, leave it out."
            )


def _by_group(name: str, given: Any, groups: list[str]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        places = positions(name, given, groups, "combined group", fold)
        return {groups[place]: own for place, own in zip(places, given.values(), strict=True)}
    if given is not None and len(groups) > 1:
        raise NsumError(f"Say which group {option(name)} is for, as in {option(name, {groups[0]: given})}.")
    return {} if given is None else {groups[0]: given}


def _of_survey(fit: Estimate, groups: list[str]) -> tuple[list[tuple[Any, ...]], list[Note]]:
    """Its rows among the sources, and its warnings about these groups."""
    tested = bool(fit.hidden["pi_low"].notna().any())
    low, high = limits_at(fit, 0.95, prediction=tested)
    own = fit.hidden[["estimate"]].assign(low=low, high=high).loc[groups]
    is_sound = all(note.code != NOT_CONVERGED for note in fit.notes)
    possible = (own["estimate"] > 0) & (own["estimate"] <= fit._options["population"])
    usable = is_sound & possible & (own["low"] > 0) & (own["high"] > own["low"]) & (own["high"] < np.inf)
    notes = [
        note.shareable()
        for note in fit.notes
        if note.warning and (set(note.groups) & set(groups) or not set(note.groups) & set(fit.hidden.index))
    ]
    if left := list(own.index[~usable]):
        text = f"The survey gives no usable size with limits for {listed(left)}, and was left out there."
        notes.append(Note("survey-not-combined", text, left, warning=True))
    if not tested and usable.any():
        text = (
            f"The survey has no prediction interval, so it enters with its {fit._interval} interval. That "
            "leaves out the method's own error, and may give the survey too much weight."
        )
        notes.append(Note("survey-overweighted", text, list(own.index[usable]), warning=True))
    return [(group, SURVEY, *figures) for group, *figures in own[usable].itertuples()], notes


def _combined(
    group: str, rows: pd.DataFrame, spread: float, minimum: float
) -> tuple[dict[str, Any], Any, list[Note]]:
    logs, is_source = np.log(rows["estimate"].to_numpy()), (rows["source"] != PRIOR).to_numpy()
    deviations = (
        log_deviations(rows["low"].to_numpy(), rows["high"].to_numpy()) / rows["confidence"].to_numpy()
    )
    posterior = Posterior.of(logs, deviations, spread, is_source.astype(float))
    p_value = agreement(logs[is_source], deviations[is_source])
    figures: dict[str, Any] = dict(zip(_FIGURES, posterior.sizes(minimum), strict=True))
    figures |= {"sources": int(is_source.sum()), "disagree": p_value < NOISE_LEVEL, "p_value": p_value}
    notes = list(_doubts(group, rows[is_source], figures["disagree"]))
    if minimum and minimum > (unbounded := posterior.sizes()[0]):
        text = (
            f"The minimum of {people(minimum)} for {quoted(group)} is above the {people(unbounded)} that the "
            "sources give, so the consensus rests on it. Check that it counts each person once."
        )
        notes.append(Note("minimum-decides", text, group, warning=True))
    return figures | {"minimum": float(minimum or np.nan)}, posterior.weights, notes


def _doubts(group: str, sources: pd.DataFrame, disagree: bool) -> Iterator[Note]:
    if disagree:
        ends = sources.sort_values("estimate").iloc[[0, -1]].to_dict("records")
        span = " to ".join(f"{people(end['estimate'])} ({quoted(end['source'])})" for end in ends)
        text = (
            f"The sources disagree about {quoted(group)} by more than their limits allow, from {span}. Check "
            "that they count the same people, place and period."
        )
        yield Note("sources-disagree", text, group, warning=True)
    if len(sources) == 1:
        text = f"{quoted(group)} has one source, whose limits were only widened for a bias that it may have."
        yield Note("single-source", text, group, warning=True)
