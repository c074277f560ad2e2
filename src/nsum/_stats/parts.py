"""Hidden groups that divide another. Each gets the share of its whole that it has of the parts' reports."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.doubts import answered, doubt
from nsum._base.errors import NsumError, UnknownGroupError
from nsum._base.estimate_options import FACTORS, EstimateOptions, with_limits
from nsum._base.notes import Note, Remedy
from nsum._base.options import positions
from nsum._base.phrases import counted, listed, option, quoted
from nsum._io.names import fold
from nsum._passes.first_pass import Sample
from nsum._passes.spec import Spec
from nsum._passes.summed import Division, with_settled_parts, with_sums
from nsum._passes.sums import Floats, Sums, divide
from nsum._stats.evidence import Fit
from nsum._stats.sampling import student_quantile
from nsum._survey.blanks import blank_doubts, blank_for_nobody
from nsum._survey.changes import change_notes

# Some answers are lost to rounding and to "don't know", but hardly this share of a group's.
_REPORTS_AGREE = 0.2


def with_wholes(sample: Sample, options: EstimateOptions) -> tuple[Sample, EstimateOptions]:
    """The sample with its parts settled and any missing whole summed. Parts get their whole's factors."""
    if not options.parts:
        return sample, options
    spec, hidden = sample.spec, sample.spec.options.hidden
    divisions: dict[str, Division] = {}
    for whole, parts in options.parts.items():
        try:
            places = positions("parts", parts, hidden, "hidden group", fold)
        except UnknownGroupError as error:
            raise UnknownGroupError(f"{error} Name each part in {option('hidden')} too.") from None
        if fold(whole) in map(fold, spec.sizes.names):
            raise NsumError(f"{option('parts')} divides hidden groups, but {quoted(whole)} is a known one.")
        own = (spec.known + at for at, group in enumerate(hidden) if fold(group) == fold(whole))
        divisions[whole] = next(own, None), [spec.known + place for place in places]
    factors = {name: _inherited(name, getattr(options, name), options.parts) for name in FACTORS}
    accept = (*spec.options.accept, *options.accept)
    notes = answered(_differences(sample, divisions.values()), accept)
    sample, changes = with_settled_parts(sample, list(divisions.values()))
    if changes.any():  # The survey counted blanks that are no longer there.
        sample = replace(sample, notes=tuple(own for own in sample.notes if own.code != "hidden-missing"))
        notes += [own for own in change_notes(spec, sample.tally) if own.code == "hidden-missing"]
    notes += [_settling(whole, own) for whole, own in zip(divisions, changes, strict=True) if own.any()]
    if sums := {whole: parts for whole, (place, parts) in divisions.items() if place is None}:
        sample = with_sums(sample, sums)
        # Each part has zeros, even where all were left blank for those who know nobody. Their sum has none.
        blank = blank_for_nobody(sample.spec, sample.tally)
        blank[: len(spec.groups)] = False
        notes += answered(blank_doubts(sample.spec, sample.tally, blank, ()) if blank.any() else (), accept)
    return replace(sample, notes=(*sample.notes, *notes)), replace(options, **factors)


def _differences(sample: Sample, divisions: Iterable[Division]) -> Iterator[Note]:
    """Where the parts were skipped after an answer of 0, only totals agree. With gaps, only rates do."""
    sums, names = sample.sums, sample.spec.groups
    both = np.array([divide(sums["y"], sums["x"]), sums["y"]])
    for whole, parts in divisions:
        if whole is None:
            continue
        ratios = np.nan_to_num(divide(both[:, parts].sum(axis=1), both[:, whole]), nan=1)
        if abs(ratios - 1).min() > _REPORTS_AGREE:
            yield doubt(
                "parts-differ",
                f"The reports of {listed(names[part] for part in parts)} add up to {ratios[1]:.0%} of those "
                f"of {quoted(names[whole])}. They would be scaled to fill it all the same.",
                [names[whole]],
                question="Does each member belong to exactly one of the parts?",
                answers=[Remedy("No. Add the part that is missing, or take out one that overlaps", {})],
                if_right="Yes",
            )


def _settling(whole: str, rows: Iterable[int]) -> Note:
    forms = (
        "Filled in a blank from the answer for the whole in {}.",
        "Scaled them down in {} where they exceed the whole.",
        "Passed over them all in {} where one is blank.",
    )
    done = (form.format(counted(int(own), "row")) for form, own in zip(forms, rows, strict=True) if own)
    return Note(
        "parts-settled",
        f"Some answers on the parts of {quoted(whole)} do not add up. {' '.join(done)}",
        whole,
    )


def _inherited(name: str, given: Any, divisions: Mapping[str, Sequence[str]]) -> Any:
    if not isinstance(given, dict):
        return given
    named, given = {fold(group): own for group, own in given.items()}, dict(given)
    for whole, parts in divisions.items():
        factor = named.get(fold(whole))
        if any(with_limits(named.get(fold(part), factor)) != with_limits(factor) for part in parts):
            raise NsumError(
                f"Parts have their whole's factor. Give {option(name)} for {quoted(whole)} alone."
            )
        given |= {part: factor for part in parts if factor is not None and fold(part) not in named}
    return given


@dataclass(frozen=True, eq=False)
class Parts:
    """By its place among the `hidden` groups, each whole's parts. Arrays end with those groups."""

    hidden: tuple[str, ...] = ()
    of_whole: dict[int, list[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: Spec, options: EstimateOptions) -> "Parts":
        hidden, found = spec.options.hidden, {}
        for whole, parts in (options.parts or {}).items():
            place, *others = positions("parts", [whole, *parts], hidden, "hidden group", fold)
            found[place] = others
        return cls(hidden, found)

    @property
    def places(self) -> list[int]:
        return [part for parts in self.of_whole.values() for part in parts]

    @property
    def wholes(self) -> list[int]:
        """That of each of the `places`."""
        return [whole for whole, parts in self.of_whole.items() for _ in parts]

    def _hidden(self, values: Floats) -> Floats:
        return values[..., values.shape[-1] - len(self.hidden) :]

    def _rates(self, sums: Sums) -> Floats:
        return divide(self._hidden(sums["y"]), self._hidden(sums["x"]))

    def _totals(self, values: Floats) -> Floats:
        """For each of the `places`, the sum over all parts of its whole."""
        return np.stack([values[..., self.of_whole[whole]].sum(axis=-1) for whole in self.wholes], axis=-1)

    def shares(self, sums: Sums) -> Floats:
        """For each of the `places`."""
        rates = self._rates(sums)
        return divide(rates[..., self.places], self._totals(rates)) if self.of_whole else rates[..., :0]

    def divided(self, values: Any, shares: Floats | None = None) -> Any:
        """With each part's value that of its whole, times its share if given."""
        if values is None or not self.of_whole:
            return values
        result = np.array(values)
        own = self._hidden(result)
        wholes = own[..., self.wholes]
        own[..., self.places] = wholes if shares is None else np.where(wholes == 0, 0, wholes * shares)
        return result

    def ratios(self, ratios: Floats | None, sums: Sums) -> Floats | None:
        """Of size to basic estimate. All parts of a whole have one."""
        if ratios is None or not self.of_whole:
            return ratios
        rates = self._rates(sums)
        return np.asarray(self.divided(ratios, divide(rates[..., self.wholes], self._totals(rates))))

    def fit(self, fit: Fit, sums: Sums) -> Fit:
        if not self.of_whole:
            return fit
        sizes, ratios = self.divided(fit.size, self.shares(sums)), self.ratios(fit.ratio, sums)
        return replace(
            fit,
            size=sizes,
            ratio=ratios,
            applied=self.divided(fit.applied),
            by_line=self.divided(fit.by_line),
        )

    def table(
        self, hidden: pd.DataFrame, shares: Floats, errors: Floats, level: float, freedom: float | None
    ) -> pd.DataFrame:
        """From the hidden groups' figures, and the shares with their standard errors.

        The limits are Wilson's, for as many independent reports as would give that error. A share of 0 or 1
        shows no error, and then each reporter counts as one.
        """
        labels = [hidden.index[self.wholes], hidden.index[self.places]]
        table = hidden.iloc[self.places][
            ["estimate", "pi_low", "pi_high", "se", "ci_low", "ci_high", "evidence"]
        ]
        reporters = self._totals(hidden["reporters"].to_numpy(float))
        count = np.where(errors > 1e-9, divide(shares * (1 - shares), errors**2), reporters + errors)
        pull = divide(student_quantile(level, freedom or np.inf) ** 2, count)
        margin = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4)
        low, high = np.clip((shares + pull / 2 + [-margin, margin]) / (1 + pull), 0, 1)
        table = table.assign(
            share=shares, share_low=np.minimum(low, shares), share_high=np.maximum(high, shares)
        )
        return table.set_axis(pd.MultiIndex.from_arrays(labels, names=["group", "part"]))
