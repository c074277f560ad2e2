"""How a comparison of interviewers reads."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from nsum._base.phrases import counted, listed, people, quoted, when
from nsum._results.display import Block, Remarks, TextTable, between, figure, labelled
from nsum._results.plan import margin_text
from nsum._stats.fieldwork import Screening
from nsum._stats.prediction import TOO_THIN

BLANK = "(blank)"
FLAG_IS_NO_PROOF = "A flag is a reason to look, and no proof."
_MOST_SHOWN = 60


class Wording(NamedTuple):
    """A measure's heading, what it is, and the sentences for a figure that is too `low` or too `high`."""

    heading: str
    meaning: str
    form: Callable[[float], str]
    low: str = ""
    high: str = ""


def _share(value: float) -> str:
    return figure(value, ".0%")


def _whole(value: float) -> str:
    return figure(value, ",.0f")


def _likeness(value: float) -> str:
    return figure(value, "z.2f")


_BOTH = "{seen}, where the others' work suggests {expected}"
_REPORTING = (
    "{seen} of the answers on hidden groups report someone, where the others' work suggests {expected}"
)
WORDING = {
    "degree": Wording(
        "Network",
        "how many people a typical respondent knows",
        _whole,
        f"Respondents know few people: typically {_BOTH}. Watch an interview, to see that they get the "
        "definition of knowing and time to count.",
        f"Respondents know many people: typically {_BOTH}. Check how knowing is explained, and call back "
        "some of them.",
    ),
    "reporting": Wording(
        "Reporting",
        "the share of answers on hidden groups that report someone",
        _share,
        f"Only {_REPORTING}. Check that those questions are asked, and in private.",
        f"{_REPORTING}. Call back some respondents, and check how the groups are described.",
    ),
    "consistency": Wording(
        "Consistency",
        "how well two halves of the known groups agree on who knows many people, from −1 to 1",
        _likeness,
        "Respondents who know many people in some groups do not in the other groups, as happens with "
        f"invented answers: the correlation is {_BOTH}. Call back some of them.",
    ),
    "pattern": Wording(
        "Pattern",
        "how well the answers follow which groups are common and which are rare, from −1 to 1",
        _likeness,
        "The answers hardly tell common groups from rare ones, as happens with invented answers: the "
        f"correlation is {_BOTH}. Call back some of the respondents.",
    ),
    "copied": Wording(
        "Copies",
        "the share of interviews that nearly or wholly match another",
        _share,
        high="{seen} of the interviews nearly or wholly match another interview. Check whether they were "
        "copied or sent twice.",
    ),
    "heaping": Wording(
        "Rounded",
        "the share of answers from 3 up that are multiples of 5",
        _share,
        high=f"Many larger answers are multiples of 5: {_BOTH}. Have respondents count, and not guess.",
    ),
    "unanswered": Wording(
        "Blank",
        'the share of questions on known groups with no count, as after "don\'t know" or a refusal',
        _share,
        high=f"Many questions on known groups have no count: {_BOTH}. Check that each is asked, and that 0 "
        "is entered for nobody.",
    ),
    "unanswered_hidden": Wording(
        "Hidden blank",
        "the same for the hidden groups",
        _share,
        high=f"Many questions on hidden groups have no count: {_BOTH}. Check that they are asked, and in "
        "private.",
    ),
    "duration": Wording(
        "Length",
        "a typical interview's length, in minutes if it comes from a start and an end",
        _whole,
        f"The interviews are short: their typical length is {_BOTH}. Check that every question is read out.",
    ),
}


def reasons_of(screening: Screening, place: int) -> str:
    """The strongest first."""
    seen, expected, scores, is_odd = (own.iloc[place] for own in screening)
    sentences = []
    for name in scores[is_odd].abs().sort_values(ascending=False).index:
        own = WORDING[name]
        text = own.low if seen[name] < expected[name] else own.high
        sentences.append(text.format(seen=own.form(seen[name]), expected=own.form(expected[name])))
    return " ".join(sentences)


def effect_of(effects: pd.DataFrame, value: str, labels: Mapping[str, str]) -> str:
    """A blank `value` stands for all that are flagged."""
    rows = effects[effects["value"] == value]

    def moves(rows: pd.DataFrame) -> Iterator[str]:
        for group, estimate, without, change in rows[["group", "estimate", "without", "change"]].to_numpy():
            sizes = when(pd.notna(estimate + without), f" (from {people(estimate)} to {people(without)})")
            move = f"{change:+z,.0%}{sizes}" if pd.notna(change) else "no estimate"
            yield f"{quoted(labelled(labels, group))} {move}"

    if rows.empty:
        return ""
    beyond = rows["beyond_error"].astype(bool)
    kinds = {"beyond": rows[beyond], "within": rows[~beyond & rows["change"].notna()]}
    pieces = [
        f"{word} the sampling error: {', '.join(moves(own))}" for word, own in kinds.items() if len(own)
    ]
    if not pieces:
        return "It is too early to say how the estimates move."
    subject = "these interviews" if value else "all the flagged interviews"
    return f"Without {subject}, the estimates move {'; and '.join(pieces)}."


def verdict_of(table: pd.DataFrame, joint_effect: str) -> str:
    flagged, total = table.index[table["flagged"]], counted(int(table["respondents"].sum()), "interview")
    scope = f"of the {counted(len(table), 'value')} of {quoted(table.index.name)}"
    if flagged.empty:
        return f"After {total}, none {scope} is flagged."
    verb = "is" if len(flagged) == 1 else "are"
    text = f"After {total}, {len(flagged):,} {scope} {verb} flagged: {listed(flagged)}. {FLAG_IS_NO_PROOF}"
    return f"{text} {joint_effect}".strip()


def measures_in(table: pd.DataFrame) -> dict[str, Wording]:
    return {name: own for name, own in WORDING.items() if name in table}


def comparison_table(table: pd.DataFrame) -> TextTable:
    columns = {"Done": table["respondents"].map(_whole)}
    columns |= {own.heading: table[name].map(own.form) for name, own in measures_in(table).items()}
    names = [f"{value}{when(is_flagged, ' *')}" for value, is_flagged in table["flagged"].items()]
    return TextTable.of(str(table.index.name), names, columns)


def progress_blocks(table: pd.DataFrame) -> list[Block]:
    progress, has_flags = pd.DataFrame(table.attrs["progress"]), table["flagged"].any()
    if progress.empty:
        return []
    columns = {"Reporters so far": list(progress["reporters"].map(_whole))}
    if has_flags:
        columns["Not flagged"] = list(progress["reporters_unflagged"].map(_whole))
    is_firm = progress["evidence"] != TOO_THIN
    columns["Still needed"] = list(progress["still_needed"].map(_whole).where(is_firm, "unsure"))
    limits = progress[["still_needed_low", "still_needed_high"]].to_numpy(float)
    columns["Likely range"] = [between(low, high, _whole) for low, high in limits]
    text = (
        "Reporters are respondents who know someone in the group. The respondents still needed are for a 95% "
        f"sampling interval of {margin_text(table.attrs['precision'])}"
        f"{when(has_flags, ', if the flagged interviews are left out')}."
    )
    names = [labelled(table.attrs["labels"], group) for group in progress["group"]]
    return [text, TextTable.of("Group", names, columns)]


def monitor_blocks(table: pd.DataFrame) -> list[Block]:
    flagged = table[table["flagged"]]
    blocks: list[Block] = [table.attrs["verdict"]]
    if len(flagged):
        sentences = flagged[["reasons", "effect"]].itertuples()
        blocks.append(
            Remarks("To look into", [f"{quoted(own)}: {why} {move}".strip() for own, why, move in sentences])
        )
    shown = table if len(table) <= _MOST_SHOWN else flagged
    blocks += [comparison_table(shown)] if len(shown) else []
    if shown is not table:
        blocks.append(f"The page and the CSV table list all {len(table):,} values.")
    return [*blocks, *progress_blocks(table)]
