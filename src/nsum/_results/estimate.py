"""An estimate, and its generalized kind.

A public field that is added with a default is compared, saved, loaded and put in `to_dict` with no more code.
"""

from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from nsum._base.estimate_options import EstimateOptions, log_deviation, with_limits
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import declared, is_mapping
from nsum._base.phrases import counted, option, when
from nsum._base.survey_options import SurveyOptions
from nsum._io.names import fold
from nsum._io.opening import as_path
from nsum._passes.sums import Floats, Mask
from nsum._results.codec import ByColumn, storable
from nsum._results.display import Block, labelled, level_text
from nsum._results.record import NotKeptError, Record, Summaries
from nsum._results.saving import Saveable
from nsum._results.summary import Summary, summary_of
from nsum._results.validation import UNTESTED, Validation
from nsum._stats.domains import DOMAIN_COLUMNS
from nsum._stats.methods import ALL_METHODS, AUTO, title_of
from nsum._stats.prediction import TOO_THIN

HIDDEN_COLUMNS = (
    *("estimate", "pi_low", "pi_high", "prevalence", "prevalence_low", "prevalence_high", "denominator"),
    *("evidence", "reporters", "method", "verdict", "se", "ci_low", "ci_high", "factor"),
    *("basic", "paper_estimate", "slope", "degree_ratio", "degree_ratio_low", "degree_ratio_high"),
)
_PUBLIC_RECORD = ("version", "rows", "rows_dropped", "options", "margins", "shuffled", "withheld")
SAMPLING_ADVICE = "The sampling interval says only how much another sample would differ."
_STIGMA = "stigma: if people do not know that a contact is a member, the true size is higher."


@storable("calibration")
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


@storable("estimate")
@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Saveable):
    """The hidden groups' sizes, with the evidence for them. It prints as a summary, in a notebook too.

    Attributes
    ----------
    hidden, known
        A frame with a row for each group. `docs/reading.md` lists the columns.
    method, level
        As given. With "auto", `method` is the one chosen, and stays "auto" where the hidden groups got
        different ones. The column `method` of `hidden` has each group's. A function stands by its name.
    verdict
        Whether the method helped on the known groups, in words.
    verdict_code
        The same as "helps", "unclear", "harms" or "untested".
    validation
        The method's nested `Validation`. None with `replicates=0` or too few known groups.
    notes
        The warnings, merged and ranked, and then the other notes of the survey and the estimate.
    calibration
        The `Calibration` line of Algorithm 1, whatever the method. None where it cannot be fitted.
    applied
        By hidden group, the share of its correction that the guarded method used. None for other
        methods.
    degrees
        Each respondent's network size, on the input's index and missing for dropped rows. Its first use
        reads the answers again.
    mean_degree
        The mean network size, as a Series of `estimate`, `se`, `ci_low` and `ci_high`.
    domains
        With `by`, a frame by domain and group, which `docs/domains.md` describes. Otherwise None.
    parts
        With `parts`, a frame by group and part, of each part's size and share. Otherwise None.
    domain_replicates
        The replicates of the domains' sizes, with any assumed factor held at its value. They are never saved.
    replicates
        A frame with a row for each replicate and a column for each hidden group. Files hold the rows in
        another order, and leave out values that would give answers away.
    degrees_of_freedom
        Those of the design, or None where they are unknown.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
    >>> fit.method, len(fit.hidden), len(fit.known)
    ('auto', 4, 20)
    """

    __module__ = "nsum"

    method: str
    hidden: pd.DataFrame
    known: pd.DataFrame
    calibration: Calibration | None
    applied: "pd.Series[float] | None"
    replicates: pd.DataFrame
    validation: Validation | None
    notes: tuple[Note, ...]
    _: KW_ONLY
    degrees_of_freedom: float | None = None
    mean_degree: "pd.Series[float] | None" = None
    domains: pd.DataFrame | None = None
    parts: pd.DataFrame | None = None
    _record: Record
    _summaries: Summaries = field(default_factory=Summaries, compare=False)

    _derived: ClassVar[tuple[str, ...]] = ("level", "verdict", "verdict_code")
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
    def domain_replicates(self) -> pd.DataFrame:
        """The replicates of the domains' sizes, with a column for each domain and group."""
        if (draws := self._summaries.domain_draws) is None or self.domains is None:
            raise NotKeptError(
                "The domains' replicates are never stored, since they could give answers away. Use a result "
                f"that was just estimated with {option('domain_sizes')}, or its analysis file."
            )
        return pd.DataFrame(draws.reshape(len(draws), -1), columns=self.domains.index)

    @property
    def verdict_code(self) -> str:
        """The verdict in a word: "helps", "unclear", "harms" or "untested"."""
        return UNTESTED if self.validation is None else self.validation.verdict_code

    @property
    def verdict(self) -> str:
        """Whether the method helped on this survey's known groups, in plain words."""
        if self.validation is not None:
            return self.validation.verdict
        return f"Verdict: {UNTESTED}. {self._why_untested()}"

    def summary(self) -> Summary:
        """Give all that there is to say of the result. The result's own print is the short form of this.

        Returns
        -------
        Summary
            It prints with the other interval, the basic estimate, the mean degree and every note.

        Examples
        --------
        >>> import nsum
        >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
        >>> "sampling interval" in str(fit), "sampling interval" in str(fit.summary())
        (False, True)
        """
        return summary_of(self)

    def plot(self, kind: str = "estimates", **options: Any) -> Any:
        """Draw one plot of the result.

        Parameters
        ----------
        kind
            Such as "estimates", "calibration" or "validation". `docs/report.md` lists all.
        **options
            `groups` chooses the groups to show, `width` is in inches, and `ax` gives axes to draw on.
            A "map" needs `boundaries`, a GeoJSON file, and takes `boundary_name`.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`, or show it as the last line of a notebook cell.

        Examples
        --------
        >>> import nsum
        >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
        >>> figure = fit.plot("estimates", width=6)
        >>> float(figure.get_figwidth())
        6.0
        """
        from nsum._report.plots import plot

        return plot(self, kind, **options)

    def report(self, path: str | PathLike[str], **options: Any) -> Path:
        """Write one HTML file that needs no network and holds no respondent's row, or an .xlsx workbook.

        Parameters
        ----------
        path
            The file to write.
        **options
            `title` sets the heading, `consensus` adds one as in `brief`, and `topcodes` and `transmissions`
            go to the sensitivity analysis. `overwrite` replaces a file that is no such report. See
            `docs/report.md`.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> import nsum, tempfile
        >>> survey = nsum.simulate.binomial(respondents=300, groups=4, hidden=1).survey
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     nsum.estimate(survey, method="basic").report(f"{folder}/report.html", title="Pilot").name
        'report.html'
        """
        from nsum._report.page import write_report

        return write_report(self, path, **options)

    def brief(
        self,
        path: str | PathLike[str],
        *,
        language: str = "en",
        consensus: Any = None,
        text: str | None = None,
        **options: Any,
    ) -> Path:
        """Write two pages for those who decide, in plain words.

        Parameters
        ----------
        path
            The file to write, which ends in .docx for Word, or in .html.
        language
            "en", "fr", "es", "pt" or "ru". The translations are model-written and unreviewed.
        consensus
            A `Consensus`, the .json file of a saved one, or a table of outside estimates.
        text
            Your own paragraphs, to stand under the title.
        **options
            `title`, the `groups` to show, and `labels`, `definitions` and `denominator_names` in this
            language. `overwrite` replaces a file that is no brief, or was edited. See `docs/brief.md`.

        Returns
        -------
        pathlib.Path
            That file.

        Examples
        --------
        >>> import nsum, tempfile
        >>> survey = nsum.simulate.binomial(respondents=300, groups=4, hidden=1).survey
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     nsum.estimate(survey, method="basic").brief(f"{folder}/note.docx", language="fr").name
        'note.docx'
        """
        from nsum._report.brief import write_brief

        raise_warnings(write_brief(self, path, language=language, consensus=consensus, text=text, **options))
        return as_path(path)

    def _shareable(self) -> Self:
        """As every file holds it."""
        from nsum._results.sharing import shareable

        return shareable(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self._shareable())

    def __copy__(self) -> Self:
        """A copy stays in this process, so it keeps all that a pickle must not."""
        return replace(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return replace(self, **deepcopy(vars(self), memo))

    def _parts(self, whole: bool) -> dict[str, Any]:
        shared = self._shareable()
        record = dict(vars(shared._record))
        parts = {name: record.pop(name) for name in _PUBLIC_RECORD}
        parts["population"] = self._options["population"]
        parts |= super()._parts(whole) | {"replicates": ByColumn(shared.replicates)}
        return parts | {"_record": record} if whole else parts

    @classmethod
    def _from_parts(cls, parts: dict[str, Any]) -> Self:
        """Columns that came after the result was written are empty, and such options had their defaults."""
        record = {name: parts[name] for name in _PUBLIC_RECORD if name in parts} | parts.get("_record", {})
        options, hidden = record["options"], parts["hidden"]
        later = declared(SurveyOptions, *([EstimateOptions] if "method" in options else []))
        defaults = {own.name: own.default for own in later if own.name not in (*options, "threads")}
        record["options"] = options | defaults
        own = {name: part for name, part in parts.items() if name not in (*_PUBLIC_RECORD, "population")}
        own["hidden"] = hidden.reindex(columns=list(dict.fromkeys([*HIDDEN_COLUMNS, *hidden])))
        if (domains := parts.get("domains")) is not None and "share" not in domains:
            shares = domains["estimate"].div(hidden["estimate"], level="group")
            domains = domains.assign(share=shares, sampled=True, borrowed=False)
            own["domains"] = domains.reindex(columns=list(dict.fromkeys([*domains, *DOMAIN_COLUMNS])))
        return super()._from_parts(own | {"_record": Record(**record)})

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
        if self.method == AUTO.name:
            return "the degree-ratio and guarded adjustments"
        return title_of(self.method)

    @property
    def _asked(self) -> list[str]:
        """The survey's hidden groups, and then the wholes that are sums of their parts."""
        return list(dict.fromkeys([*self._options["hidden"], *self.hidden.index]))

    @property
    def _is_custom(self) -> bool:
        """Whether a user's function gave the sizes."""
        return type(self) is Estimate and self.method not in ALL_METHODS

    @property
    def _adjusted(self) -> bool:
        return self.method in ALL_METHODS and ALL_METHODS[self.method].calibrated

    @property
    def _level_text(self) -> str:
        return level_text(self.level)

    @property
    def _calibrating(self) -> Mask:
        """The known groups that the options allow in the calibration."""
        chosen, known = self._options.get("calibrate_on"), self.known.index.map(fold)
        excluded = known.isin(map(fold, self._options.get("exclude", ())))
        return known.isin(known if chosen is None else map(fold, chosen)) & ~excluded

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
        if self.domains is None and self.parts is not None:
            shares = self.parts.filter(like="share").reset_index("group", names=["part_of", "group"])
            return self.hidden.join(shares)
        if self.domains is None:
            return self.hidden
        return self.domains.join(self.hidden[["method", "verdict", "factor"]], on="group")

    def _blocks(self) -> list[Block]:
        return self.summary()._blocks(verbose=False)

    def _remarks(self) -> list[Block]:
        return self.summary()._remarks(verbose=False)

    def _why_untested(self) -> str:
        if self.known.empty:
            return "There are no known groups to test the method on, so there is no prediction interval."
        if not self._options["replicates"]:
            return f"With {option('replicates', 0)} there are no intervals, and the method was not validated."
        return "There are too few known groups to validate the method."

    def _caveat(self, interval: str | None) -> str:
        """What the figures leave out."""
        rated = [own[0] != 1 or log_deviation(own) > 0 for own in self._factors("transmission")]
        stigma = f"The {'interval does not cover' if interval else 'estimates leave out'} {_STIGMA}"
        if any(rated):
            stigma = "Stigma is allowed for only as far as the assumed transmission is right"
            stigma += "." if all(rated) else ", and not at all in groups without a rate."
        return when(interval == self._interval, f"{self._interval_advice} ") + stigma

    def _own_details(self) -> list[Block]:
        """What only this kind of estimate has to add to the summary."""
        return []


@storable("generalized")
@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedEstimate(Estimate):
    """An `Estimate` of one group, from `generalized`. It has no validation and no prediction interval.

    Attributes
    ----------
    estimate, se, ci_low, ci_high
        The size, its standard error and its sampling interval, as plain numbers.
    members
        How many members of the second sample were used.
    visibility
        The mean number of people in the population who know that a member is one.

    Examples
    --------
    >>> import nsum
    >>> ties = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    >>> groups = {"north": [0, 1], "south": [2, 3], "users": [0, 2]}
    >>> sim = nsum.simulate.from_network(ties, groups, hidden="users")
    >>> fit = nsum.generalized(sim.survey, sim.members("users"), sim.known, group="users")
    >>> fit.members, round(fit.visibility, 6)
    (2, 3.0)
    """

    __module__ = "nsum"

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

    def _caveat(self, interval: str | None) -> str:
        return when(interval, f"{SAMPLING_ADVICE} It covers both samples.")
