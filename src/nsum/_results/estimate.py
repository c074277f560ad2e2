"""An estimate's data, and how it reads.

A public field that is added with a default is compared, saved, loaded and put in `to_dict` with no more code.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from nsum._base.estimate_options import FACTORS, log_deviation, with_limits
from nsum._base.model_options import MODEL_TITLES
from nsum._base.notes import Note
from nsum._base.options import is_mapping
from nsum._base.phrases import counted, number, option, people, when
from nsum._io.names import fold
from nsum._passes.sums import Floats, Mask
from nsum._results.display import Block, Displayed, TextTable, between, figure, labelled, percent, plain
from nsum._results.encoding import encode, savable
from nsum._results.record import NotKeptError, Record, Summaries
from nsum._results.validation import UNTESTED, Validation
from nsum._stats.methods import METHODS
from nsum._stats.prediction import TOO_THIN

_MOST_DOMAINS_PRINTED = 40


def domain_blocks(domains: pd.DataFrame, label: Callable[[str], str], level: str) -> list[Block]:
    """A table for each hidden group, with the one interval to quote."""
    blocks: list[Block] = []
    for group, rows in domains.groupby(level="group", sort=False):
        shown = rows.droplevel("group").iloc[:_MOST_DOMAINS_PRINTED]
        columns = {name.capitalize(): shown[name].map("{:,}".format) for name in ("respondents", "reporters")}
        columns |= _sizes(shown, level) if domains["direct"].notna().any() else _contacts(shown, level)
        title = f"{label(str(group))}, by domain:"
        if len(rows) > len(shown):
            title = f"{label(str(group))}, in the first {len(shown)} of {counted(len(rows), 'domain')}:"
        blocks += [title, TextTable.of("Domain", shown.index, columns | {"Evidence": shown["evidence"]})]
    return blocks


def _sizes(rows: pd.DataFrame, level: str) -> dict[str, "pd.Series[str]"]:
    columns = {"Estimate": rows["estimate"].map(people), "Prevalence": rows["prevalence"].map(percent)}
    for name, kind in (("pi", "prediction"), ("ci", "sampling")):
        if rows[f"{name}_low"].notna().any():
            limits = map(between, rows[f"{name}_low"], rows[f"{name}_high"])
            return columns | {f"{level} {kind} interval": pd.Series(list(limits))}
    return columns


def _contacts(rows: pd.DataFrame, level: str) -> dict[str, "pd.Series[str]"]:
    columns = {
        "Mean degree": rows["mean_degree"].map(people),
        "Share of contacts": rows["contact_prevalence"].map(percent),
    }
    if rows["contact_prevalence_low"].notna().any():
        limits = zip(rows["contact_prevalence_low"], rows["contact_prevalence_high"], strict=True)
        columns[f"{level} sampling interval"] = pd.Series([between(*own, percent) for own in limits])
    return columns


HIDDEN_COLUMNS = (
    *("basic", "slope", "degree_ratio", "estimate", "prevalence", "se"),
    *("ci_low", "ci_high", "pi_low", "pi_high", "degree_ratio_low", "degree_ratio_high"),
    *("method", "verdict", "reporters", "evidence", "factor"),
    *("denominator", "prevalence_low", "prevalence_high", "paper_estimate"),
)
PREDICTION_ADVICE = (
    "Quote the prediction interval for the true size. It assumes that a hidden group errs as the known "
    "groups do."
)
SAMPLING_ADVICE = "The sampling interval says only how much another sample would differ."
_STIGMA = (
    "transmission error: where stigma keeps people from knowing that a contact belongs to the group, the "
    "true size is higher."
)


@savable
@dataclass(frozen=True)
class Calibration:
    """The line that predicts size / basic from a group's slope.

    Attributes
    ----------
    intercept, slope
        The line's coefficients.
    r_squared
        The share of the variance between the known groups that the line explains.

    Examples
    --------
    >>> import nsum
    >>> line = nsum.estimate(nsum.simulate.household().survey, replicates=0).calibration
    >>> line.r_squared > 0.5
    True
    """

    __module__ = "nsum"

    intercept: float
    slope: float
    r_squared: float


@dataclass(frozen=True, eq=False, repr=False)
class EstimateData(Displayed):
    """All that plots and the report read. Users get it as an `Estimate`."""

    method: str
    hidden: pd.DataFrame
    known: pd.DataFrame
    calibration: Calibration | None
    applied: "pd.Series[float] | None"
    replicates: pd.DataFrame
    validation: Validation | None
    notes: tuple[Note, ...]
    _: KW_ONLY
    degrees_of_freedom: int | None = None
    mean_degree: "pd.Series[float] | None" = None
    domains: pd.DataFrame | None = None
    _record: Record
    _summaries: Summaries = field(default_factory=Summaries, compare=False)

    # What `ci_low` and `ci_high` are called, and what to tell of them.
    _interval: ClassVar[str] = "sampling"
    _interval_advice: ClassVar[str] = SAMPLING_ADVICE

    @property
    def level(self) -> float:
        return float(self._options["level"])

    @property
    def degrees(self) -> "pd.Series[float]":
        """Each respondent's network size, missing for dropped rows. It reads the answers again."""
        return self._summaries.get("degrees", purpose="Listing the degrees")  # type: ignore[no-any-return]

    @property
    def verdict_code(self) -> str:
        """The verdict in a word: "helps", "unclear", "harms" or "untested"."""
        return UNTESTED if self.validation is None else self.validation.verdict_code

    @property
    def verdict(self) -> str:
        """Whether the method helped on this survey's known groups, in plain words."""
        if self.validation is not None:
            return self.validation.verdict
        if self.known.empty:
            cause = "There are no known groups to test the method on, so there is no prediction interval."
        elif not self._options["replicates"]:
            cause = (
                f"With {option('replicates', 0)} there are no intervals, and the method was not validated."
            )
        else:
            cause = "There are too few known groups to validate the method."
        return f"Verdict: {UNTESTED}. {cause}"

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data that JSON can hold.

        Returns
        -------
        dict
            All attributes but `degrees`, and also `version`, `population`, `rows`, `rows_dropped` and
            `options`. A table is a list of records, `replicates` is a list by group, and a missing value is
            None.

        Examples
        --------
        >>> import nsum
        >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
        >>> fit.to_dict()["rows"]
        400
        """
        record = self._record
        data = {
            "version": record.version,
            "method": self.method,
            "population": self._options["population"],
            "rows": record.rows,
            "rows_dropped": record.rows_dropped,
            "level": self.level,
            "hidden": self.hidden,
            "known": self.known,
            "calibration": self.calibration,
            "applied": self.applied,
            "validation": self.validation,
            "verdict": self.verdict,
            "notes": self.notes,
            "options": self._options,
            "replicates": self.replicates.to_dict("list"),
            "verdict_code": self.verdict_code,
        }
        others = (own.name for own in fields(self) if own.name not in data and own.name[0] != "_")
        return plain(data | {name: getattr(self, name) for name in others})  # type: ignore[no-any-return]

    def __eq__(self, other: object) -> bool:
        return encode(self) == encode(other) if isinstance(other, EstimateData) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.method, self._record.rows, self.notes))

    @property
    def _options(self) -> dict[str, Any]:
        return self._record.options

    @property
    def _inputs(self) -> list[dict[str, str | None]]:
        """The role, name and SHA-256 of each table that was read."""
        try:
            return self._summaries.get("inputs", purpose="Naming the inputs")  # type: ignore[no-any-return]
        except NotKeptError:
            return []

    @property
    def _title(self) -> str:
        return METHODS[self.method].title

    @property
    def _adjusted(self) -> bool:
        return self.method in METHODS and METHODS[self.method].calibrated

    @property
    def _level_text(self) -> str:
        return f"{100 * self.level:.6g}%"

    @property
    def _calibrating(self) -> Mask:
        """The known groups that the options allow in the calibration."""
        chosen = self._options.get("calibrate_on")
        return self.known.index.map(fold).isin(map(fold, self.known.index if chosen is None else chosen))

    def _factors(self, name: str) -> list[tuple[float, ...]]:
        """By hidden group, this assumed factor with its limits."""
        given: Any = self._options.get(name)
        if not is_mapping(given):
            return [with_limits(given)] * len(self.hidden)
        by_group = {fold(group): own for group, own in given.items()}
        return [with_limits(by_group.get(fold(group))) for group in self.hidden.index]

    def _assumed(self, *factors: str) -> Floats:
        """By hidden group, the product of these assumed factors."""
        return np.asarray(np.prod([[own[0] for own in self._factors(name)] for name in factors], axis=0))

    def _uncertain(self, *factors: str) -> bool:
        return any(log_deviation(own) for name in factors for own in self._factors(name))

    def _assumes(self, *factors: str) -> bool:
        return any((self._assumed(name) != 1).any() for name in factors)

    def _name(self, group: object) -> str:
        return labelled(self._options.get("labels"), group)

    def _label(self, group: str) -> str:
        """What print, plots and the report call a group."""
        return self._name(group) + when(self.hidden["evidence"].get(group) == TOO_THIN, f" ({TOO_THIN})")

    def _table(self) -> pd.DataFrame:
        """What a CSV file holds. A domain's row says what it is too."""
        if self.domains is None:
            return self.hidden
        return self.domains.join(self.hidden[["method", "verdict", "factor"]], on="group")

    def _heading(self) -> str:
        known = counted(len(self.known), "known group") if len(self.known) else "their own network sizes"
        return (
            f"Scale-up estimates by {self._title}, from {counted(self._record.respondents, 'respondent')} "
            f"and {known}, in a population of "
            f"{number(self._options['population'])}."
        )

    def _blocks(self) -> list[Block]:
        if not len(self.hidden):
            return [
                f"{self._heading()} No hidden group was named: give {option('hidden')} to estimate one.",
                self._known_groups(),
                self.verdict,
            ]
        return [self._heading(), self._sizes(), self.verdict, *self._details()]

    def _details(self) -> list[Block]:
        """All that follows the verdict."""
        by_domain = [] if self.domains is None else domain_blocks(self.domains, self._label, self._level_text)
        return [*self._intervals(), *self._prevalences(), *self._mean_degree(), *by_domain]

    def _prevalences(self) -> list[Block]:
        if self._options.get("denominators") is None:
            return []
        hidden = self.hidden
        limits = zip(hidden["prevalence_low"], hidden["prevalence_high"], strict=True)
        columns: dict[str, Any] = {
            "Out of": hidden["denominator"].map(people),
            "Prevalence": hidden["prevalence"].map(percent),
            f"{self._level_text} interval": [between(*own, percent) for own in limits],
        }
        return [TextTable.of("Group", map(self._label, hidden.index), columns)]

    def _mean_degree(self) -> list[Block]:
        if self.mean_degree is None:
            return []
        degree, _, low, high = self.mean_degree
        interval = f" ({self._level_text} {self._interval} interval {between(low, high)})" if low > 0 else ""
        return [f"Respondents know {people(degree)} people on average{interval}."]

    def _known_groups(self) -> TextTable:
        rows = [
            [self._name(group), people(size), people(basic), figure(ratio)]
            for group, size, basic, ratio in self.known[["size", "basic", "degree_ratio"]].itertuples()
        ]
        return TextTable(["Known group", "Size", "Basic", "Degree ratio"], rows)

    def _sizes(self) -> TextTable:
        hidden = self.hidden
        columns = {"Basic": hidden["basic"].map(people)}
        if hidden["degree_ratio"].notna().any():
            columns["Degree ratio"] = hidden["degree_ratio"].map(figure)
        if self.applied is not None:
            columns["Correction applied"] = self.applied.map(percent)
        columns |= {
            "Estimate": hidden["estimate"].map(people),
            "Prevalence": hidden["prevalence"].map(percent),
        }
        return TextTable.of("Group", map(self._label, hidden.index), columns)

    def _intervals(self) -> list[Block]:
        # Without a report, "0 to 0" would read as certainty.
        hidden, level = self.hidden.mask(self.hidden["estimate"] == 0), self._level_text
        kinds = {"prediction": ("pi", PREDICTION_ADVICE), self._interval: ("ci", self._interval_advice)}
        kinds = {kind: parts for kind, parts in kinds.items() if hidden[f"{parts[0]}_low"].notna().any()}
        if not kinds:
            return []
        columns: dict[str, Any] = {
            f"{level} {kind} interval": map(between, hidden[f"{name}_low"], hidden[f"{name}_high"])
            for kind, (name, _) in kinds.items()
        }
        if self.hidden["evidence"].notna().any():
            columns["Evidence"] = self.hidden["evidence"].fillna("-")
        caution = f"{'Neither covers' if len(kinds) > 1 else 'It leaves out'} {_STIGMA}"
        if self._uncertain("transmission"):
            caution = "Transmission error is covered only if the assumed rate and its limits are right."
        elif self._uncertain(*FACTORS):
            caution = f"The assumed factors' limits are allowed for. {caution}"
        advice = " ".join([*(text for _, text in kinds.values()), caution])
        return [TextTable.of("Group", map(self._name, hidden.index), columns), advice]


# What the notes on the second sample start with.
SECOND_SAMPLE = "In the second sample: "


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedData(EstimateData):
    """Users get it as a `GeneralizedEstimate`."""

    members: int
    visibility: float

    @property
    def estimate(self) -> float:
        return float(self.hidden["estimate"].iloc[0])

    @property
    def se(self) -> float:
        return float(self.hidden["se"].iloc[0])

    @property
    def ci_low(self) -> float:
        return float(self.hidden["ci_low"].iloc[0])

    @property
    def ci_high(self) -> float:
        return float(self.hidden["ci_high"].iloc[0])

    @property
    def verdict(self) -> str:
        return (
            f"In the second sample of {counted(self.members, 'member')}, a member is known as one to an "
            f"estimated {self.visibility:,.1f} people. That allows for transmission error and the degree "
            "ratio, provided that the sample represents the group and its members report accurately. The "
            "known groups cannot test this, so there is no prediction interval."
        )

    @property
    def _title(self) -> str:
        return "the generalized estimator"

    def _intervals(self) -> list[Block]:
        shown = super()._intervals()
        return [shown[0], f"{SAMPLING_ADVICE} It covers both samples."] if shown else []


NOT_CONVERGED = "not-converged"
CREDIBLE_ADVICE = (
    "The credible interval holds only if the model does. On real surveys it has missed most true sizes."
)
# A model has at most one of these, with a value a group.
SPREADS = {
    "overdispersion": "Overdispersion",
    "barrier": "Barrier effect",
    "effect_sd": "Deviation of effects",
}
SLOPES = {
    "shared_slope": "Slope for all groups",
    "group_slope": "Slope by group",
    "paired_slope": "Slope of the paired covariate",
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelData(EstimateData):
    """`_draws` has a frame a parameter, whose columns are its terms.

    `_sampler` has the sampler's statistics.
    """

    _: KW_ONLY
    parameters: pd.DataFrame
    checks: pd.DataFrame
    rootogram: pd.DataFrame
    residual_correlation: pd.DataFrame
    correlation: pd.DataFrame | None
    _draws: dict[str, pd.DataFrame]
    _sampler: dict[str, Floats]

    _interval = "credible"
    _interval_advice = CREDIBLE_ADVICE

    @property
    def converged(self) -> bool:
        """Whether the chains agree, have enough effective draws, and hardly ever diverged."""
        return all(note.code != NOT_CONVERGED for note in self.notes)

    @property
    def verdict(self) -> str:
        """How the model did on this survey's known groups, in plain words."""
        if self.validation is not None:
            return self.validation.verdict
        cause = "There are too few known groups to validate the model"
        if self._options.get("refit") is False:
            cause = f"With {option('refit', False)} the model was not validated"
        return f"Verdict: {UNTESTED}. {cause}, so there is no prediction interval."

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"converged": self.converged}

    @property
    def _title(self) -> str:
        return MODEL_TITLES[self.method]

    @property
    def _alarm(self) -> str:
        return "".join(note.message for note in self.notes if note.code == NOT_CONVERGED)

    @property
    def _sampling(self) -> str:
        value, options = self.checks["value"].droplevel("group"), self._options
        return (
            f"{counted(options['chains'], 'chain')} of {counted(options['draws'], 'draw')} gave a largest "
            f"R-hat of {value['r-hat']:.3f}, at least "
            f"{counted(int(value['effective-draws']), 'effective draw')} of each parameter, and "
            f"{counted(int(value['divergences']), 'divergence')}."
        )

    def _factors(self, name: str) -> list[tuple[float, ...]]:
        rates = self.hidden["factor"] if name == "transmission" else pd.Series(1.0, self.hidden.index)
        drawn = self._draws.get(name, pd.DataFrame())
        return [
            (rate, *drawn.get(group, pd.Series([rate])).quantile([0.025, 0.975]))
            for group, rate in rates.items()
        ]

    def _blocks(self) -> list[Block]:
        alarm: list[Block] = [] if self.converged else [self._alarm]
        return [*alarm, *super()._blocks(), *self._parameter_tables(), self._sampling]

    def _parameter_tables(self, *, all_groups: bool = False) -> list[TextTable]:
        """Without `all_groups`, a parameter that every group has is given for the hidden ones, if any."""
        tables = []
        for name in (name for name in SPREADS | SLOPES if name in self.parameters.index):
            rows = self.parameters.loc[name]
            if len(self.hidden) and not all_groups and (name in SPREADS or name == "group_slope"):
                # The hidden groups come last, also among each covariate's slopes.
                rows = rows[np.arange(len(rows)) % (len(self.known) + len(self.hidden)) >= len(self.known)]
            tables.append(self._parameter_table((SPREADS | SLOPES)[name], rows))
        return tables

    def _parameter_table(self, title: str, rows: Any) -> TextTable:
        def text(value: float) -> str:
            return figure(value, "#.3g" if abs(value) < 100 else ",.0f")

        limits = (between(low, high, text) for low, high in zip(rows["low"], rows["high"], strict=True))
        columns = {"Median": rows["median"].map(text), f"{self._level_text} credible interval": limits}
        return TextTable.of(title, rows.index, columns)
