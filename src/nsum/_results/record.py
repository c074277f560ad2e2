"""What a result remembers of its survey."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._passes.sums import Floats
from nsum._results.codec import storable

# What the options hold in place of the respondents' own values.
BY_ROW, AN_ARRAY = "(one value a row)", "(an array)"


@dataclass(frozen=True, eq=False)
class Record:
    """`options` are the survey's and the estimate's, and `reading` those with which the files were read.

    Of the fields with a default, `to_dict` has only `margins`, `shuffled` and `withheld`.
    `answers` has each group's `mean` answer and its counts of `missing` and `capped` ones.
    `grouped` says that the units were random groups.
    `resampled` has the replicates before ranges or factors added errors to them, where any did.
    `units` counts what they were drawn from. `visibility_variance` is of the log of a visibility.
    `margins` give the prediction intervals at any level.
    `shuffled` says that the replicates no longer stand in the order of their draws. Where some were left out,
    `withheld` has what was needed of them: their `correlations`, their `se` and the added `variance`.
    """

    version: str
    options: dict[str, Any]
    rows: int
    rows_dropped: int
    reading: dict[str, Any] = field(default_factory=dict)
    from_file: bool = False
    libraries: str | None = None
    rows_of_zeros: int | None = None
    data_warnings: int | None = None
    answers: dict[str, Floats] | None = None
    grouped: bool = False
    resampled: Floats | None = None
    units: int | None = None
    margins: dict[str, Any] | None = None
    visibility_variance: float = 0.0
    shuffled: bool = False
    withheld: dict[str, Floats] | None = None

    @property
    def respondents(self) -> int:
        return self.rows - self.rows_dropped


FEWEST_RESPONDENTS, FEWEST_REPORTERS = 10, 3
# Rows or clusters, below which a file holds no replicates.
FEWEST_UNITS = 20
_PRIVATE = ("degrees",), ("least",)


class NotKeptError(NsumError):
    """A result that was loaded lacks this summary, and has no rows to make it from."""


@storable("points")
@dataclass(frozen=True, eq=False)
class Points:
    """A group's bins: their weighted mean degree and scaled answer, and how many people are behind each."""

    degrees: Floats
    answers: Floats
    respondents: Floats
    reporters: Floats
    mean_degree: float


@storable("bars")
@dataclass(frozen=True, eq=False)
class Bars:
    """Weighted `shares` of the respondents between `edges`. The last bar has no upper edge.

    Where sparse bars were merged, one is several `step`s wide.
    """

    edges: Floats
    shares: Floats
    respondents: Floats
    step: float
    mean: float


# A summary's name, then the arguments of its maker.
Key = tuple[Any, ...]


@dataclass(eq=False)
class Summaries:
    """`makers` are a result's only tie to the rows. They are never compared, saved or pickled.

    `usual` are the summaries that a saved result takes along, and `files` the inputs, which no output may
    replace. `domain_draws` are the replicates of the domains' sizes, which never leave this process either.
    """

    made: dict[Key, Any] = field(default_factory=dict)
    makers: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    usual: Iterable[Key] = ()
    files: Iterable[object] = ()
    domain_draws: Floats | None = None

    def get(self, *key: Any, purpose: str) -> Any:
        """`purpose` starts the sentence that refuses."""
        if key not in self.made:
            if key[0] not in self.makers:
                raise NotKeptError(
                    f"{purpose} needs the survey's rows, which this result does not hold. Estimate again "
                    "from the data, and use that result."
                )
            self.made[key] = self.makers[key[0]](*key[1:])
        return self.made[key]

    def shareable(self) -> dict[Key, Any]:
        """Those that say nothing of one respondent."""
        return {key: value for key, value in self.made.items() if key not in _PRIVATE}

    def make_usual(self) -> None:
        """Rows that are gone must not cost the user the result itself."""
        refusals = []
        for key in self.usual:
            try:
                self.get(*key, purpose="Saving")
            except NsumError as refusal:
                refusals.append(refusal)
        if refusals:
            text = f"The result is saved without some plots and checks that need its rows. {refusals[0]}"
            raise_warnings([Note("summaries-not-saved", text, warning=True)])

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the degrees, which are each replicate's denominator and so would show its draws."""
        self.make_usual()
        return Summaries, (self.shareable(),)

    def __deepcopy__(self, memo: object) -> "Summaries":
        """A copy stays in this process, so it may keep the tie."""
        return replace(self, made=deepcopy(self.made))
