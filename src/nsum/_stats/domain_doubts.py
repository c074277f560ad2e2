"""The questions that sizes by domain raise."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, zip_longest

import numpy as np
import pandas as pd

from nsum._base.doubts import doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, number, quoted
from nsum._io.names import fold
from nsum._passes.sums import Floats
from nsum._stats.domain_counts import DomainCounts

# Tables from different years, or rounded ones, differ by less than these shares.
_POPULATIONS_AGREE, _KNOWN_SIZES_AGREE = 0.05, 0.2
_TRAIT = re.compile(
    r"sex[eo]?|gender|g[eéê]nero|genre|пол|([aâ]ge|edad|idade)(gr\w*|cat\w*|band|class|range)?|возраст|"
    r"[eé]duc\w*|schooling|marital\w*|married|religi\w+|ethni\w+|race|occupation|employ\w+|wealth\w*|income"
)
_SEXES = (
    {"m", "h", "male", "males", "man", "men", "homme", "hombre", "homem", "masculin", "masculino", "м"},
    {"f", "w", "female", "females", "woman", "women", "femme", "mujer", "mulher", "féminin", "femenino", "ж"},
)
_MOST_SEXES = 4
_AGES = re.compile(r"[\[(]?\d\d ?(-|–|,|to) ?\d\d[\])]?|\d\d ?\+|[<>]=? ?\d\d")


def domain_doubts(
    counts: DomainCounts, sizes: Floats, by: Sequence[str], table: pd.DataFrame
) -> Iterator[Note]:
    spec, total = counts.spec, sizes.sum()
    if _is_trait(by, counts.names):
        yield doubt(
            "sizes-by-trait",
            f"The domains, such as {listed(counts.names[:2])}, seem to be kinds of respondent, not places. "
            "Who gave an answer says nothing of who the members are, so their sizes would mean nothing.",
            question="Do people know mostly others of their own domain, as in a province?",
            answers=[Remedy("No. Leave out the domains' populations, for each one's share of contacts", {})],
            if_right="Yes",
        )
    if abs(total / spec.options.population - 1) > _POPULATIONS_AGREE:
        mend = "Add those that are missing, even without respondents, and count all people, not thousands"
        yield doubt(
            "domain-sizes-differ",
            f"The domains' populations add up to {number(total)}, not to {number(spec.options.population)}. "
            "The whole estimate would be divided among them all the same.",
            question="Does the table hold each domain once, with all its inhabitants?",
            answers=[Remedy(f"No. {mend if total < spec.options.population else 'Take out any totals'}", {})],
            if_right="Yes",
        )
    else:
        yield from _excess(table, np.repeat(sizes, len(spec.options.hidden)))
    totals = spec.sizes.values if counts.known is None else counts.known.sum(axis=0)
    if groups := list(compress(spec.groups, abs(totals / spec.sizes.values - 1) > _KNOWN_SIZES_AGREE)):
        yield doubt(
            "domain-sizes-differ",
            f"The sizes of {listed(groups)} by domain do not add up to their known sizes, which would "
            "distort the domains' shares.",
            groups,
            question="Do both tables count the same people?",
            answers=[Remedy("No. Correct one of them", {})],
            if_right="Yes",
        )


def _excess(table: pd.DataFrame, populations: Floats) -> Iterator[Note]:
    prevalences = table["estimate"] / np.minimum(table["denominator"], populations)
    if len(beyond := prevalences[prevalences > 1]):
        domain, group = beyond.index[int(beyond.argmax())]
        yield doubt(
            "exceeds-denominator",
            f"The prevalence of {quoted(group)} in {quoted(domain)} would be {beyond.max():,.0%}.",
            list(beyond.index.unique("group")),
            question="Are the domains' populations and denominators numbers of people?",
            answers=[Remedy("They are not. Write each as a number of people", {})],
            if_right="They are numbers of people",
        )


def _is_trait(by: Sequence[str], names: Sequence[str]) -> bool:
    """By a word of a column's name, or else by the labels of one of the crossed columns."""
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", " ".join(by)).casefold())
    columns = [set(own) for own in zip_longest(*(fold(name).split(" / ") for name in names), fillvalue="")]
    return any(map(_TRAIT.fullmatch, words)) or any(
        (len(labels) <= _MOST_SEXES and all(labels & sex for sex in _SEXES))
        or 2 * sum(bool(_AGES.fullmatch(label)) for label in labels) > len(labels)
        for labels in columns
    )
