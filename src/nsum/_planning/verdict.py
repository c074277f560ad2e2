"""A plan's first line: whether any sample can reach the precision."""

import math
from collections.abc import Iterator

from nsum._estimators import AUTO, GUARDED
from nsum._notes import Note
from nsum._phrases import option
from nsum._planning.options import PlanOptions, z_of
from nsum._results.display import percent


def margin_text(precision: float) -> str:
    return f"±{100 * precision:.3g}%"


def floor_notes(floor: float, floor_high: float, options: PlanOptions) -> Iterator[Note]:
    """For those who read only the tables, or only the warnings."""
    margin = margin_text(options.precision)
    if math.isnan(floor):
        text = f"The floor is unknown, so estimates may lie much further than {margin} from the true size."
        yield Note("floor-unknown", text, warning=True)
    elif floor >= options.target:
        text = (
            f"The precision of {margin} takes a standard error of {percent(options.target)}, which lies "
            "under the floor. The respondents needed make the sampling interval that narrow, but not the "
            "distance from the true size."
        )
        yield Note("precision-under-floor", text, warning=True)
    elif floor_high >= options.target:
        text = f"The pilot does not rule out a floor that puts {margin} of the true size out of reach."
        yield Note("floor-uncertain", text, warning=True)


def verdict_of(floor: float, floor_high: float, options: PlanOptions, method: str | None) -> str:
    """`method` is None without a pilot."""
    margin = margin_text(options.precision)
    if math.isnan(floor):
        cause = "Without a pilot" if method is None else "With too few known groups to validate on"
        return (
            f"These sample sizes hold only the sampling error to {margin}, not the distance from the true "
            f"size. {cause}, the floor that no sample removes is unknown. In real surveys it is usually the "
            "larger error, so pilot the questions with ten or more known groups."
        )
    source = "you guess" if method is None else "the known groups show"
    if floor < options.target <= floor_high:
        return (
            f"The pilot cannot tell whether any sample comes within {margin} of the true size: the known "
            f"groups show a floor of {percent(floor)}, but it may be as high as {percent(floor_high)}. More "
            "known groups or a larger pilot would settle it."
        )
    if floor < options.target:
        shown = f"a floor of {percent(floor)}" if floor else "no floor"
        return (
            f"A large enough sample can come within {margin} of the true size: {source} "
            f"{shown}. That leaves out contacts who do not know of a "
            "hidden membership, which no known group can show."
        )
    factor = math.exp(z_of(options.level) * floor)
    remedies = [
        "known groups that resemble the hidden one in size and sociability",
        "a second sample of its members, to measure how visible they are",
    ]
    if method not in (None, AUTO.name, GUARDED.name):
        remedies.append(f"perhaps {option('method', AUTO.name)}")
    return (
        f"No sample size reaches {margin} of the true size: {source} a floor of {percent(floor)} that no "
        f"sample removes. That is a standard error, so an estimate may still be off by a factor of "
        f"{factor:,.2f}. What would help: {'; '.join(remedies)}."
    )
