"""How a comparison of interviewers reads."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import pandas as pd

from nsum._base.phrases import counted, listed, people, quoted, when
from nsum._results.display import Block, Remarks, TextTable, between, figure, labelled
from nsum._results.plan import margin_text
from nsum._stats.fieldwork import FEWEST_COMPARED, FEWEST_INTERVIEWS, Screening
from nsum._stats.prediction import TOO_THIN

BLANK = "(blank)"
FLAG_IS_NO_PROOF = "A flag is a reason to look, and no proof."
_MOST_SHOWN = 60


class Wording(NamedTuple):
    """A measure's heading and meaning. For a figure too `low` or `high`: the finding, and what to do."""

    heading: str
    meaning: str
    form: Callable[[float], str]
    low: tuple[str, str] = ("", "")
    high: tuple[str, str] = ("", "")


def _share(value: float) -> str:
    return figure(value, ".0%")


def _whole(value: float) -> str:
    return figure(value, ",.0f")


def _likeness(value: float) -> str:
    return figure(value, "z.2f")


_REPORTING = (
    "{} of the answers on hidden groups report someone, against {} for the others' respondents who know as "
    "many people."
)
_ASK_ALONE = "Check that the questions on hidden groups are asked, and in private."
_CALL_BACK = "Invented answers look like this, so call back some of the respondents."
WORDING = {
    "degree": Wording(
        "Network",
        "how many people a typical respondent knows",
        _whole,
        (
            "Respondents know few people: typically {}, against {} for the others.",
            "Watch an interview, to see that they get the definition of knowing and time to count.",
        ),
        (
            "Respondents know many people: typically {}, against {} for the others.",
            "Check how knowing is explained.",
        ),
    ),
    "reporting": Wording(
        "Reporting",
        "the share of answers on hidden groups that report someone",
        _share,
        (_REPORTING, _ASK_ALONE),
        (_REPORTING, _CALL_BACK),
    ),
    "consistency": Wording(
        "Consistency",
        "how well two halves of the known groups agree on who knows many people, from −1 to 1",
        _likeness,
        ("The answers disagree on who knows many people: their consistency is {}, against {}.", _CALL_BACK),
    ),
    "pattern": Wording(
        "Pattern",
        "how well the answers follow which groups are common and which are rare, from −1 to 1",
        _likeness,
        (
            "The answers hardly tell common groups from rare ones: their pattern is {}, against {}.",
            _CALL_BACK,
        ),
    ),
    "copied": Wording(
        "Copies",
        "the share of interviews that nearly or wholly match another",
        _share,
        high=(
            "{} of the interviews nearly or wholly match another.",
            "Check whether they were copied or sent twice.",
        ),
    ),
    "heaping": Wording(
        "Rounded",
        "the share of answers from 3 up that are multiples of 5",
        _share,
        high=(
            "{} of the larger answers are multiples of 5, against {} for the others.",
            "Have respondents count, and not guess.",
        ),
    ),
    "unanswered": Wording(
        "Blank",
        'the share of questions on known groups with no count, as after "don\'t know" or a refusal',
        _share,
        high=(
            "{} of the questions on known groups have no count, against {} for the others.",
            "Check that each is asked, and that 0 is entered for nobody.",
        ),
    ),
    "unanswered_hidden": Wording(
        "Hidden blank",
        "the share of questions on hidden groups with no count",
        _share,
        high=("{} of the questions on hidden groups have no count, against {} for the others.", _ASK_ALONE),
    ),
    "duration": Wording(
        "Length",
        "a typical interview's length, in minutes if it comes from a start and an end",
        _whole,
        (
            "The interviews are short: their typical length is {}, against {} for the others.",
            "Check that every question is read out.",
        ),
    ),
}


def odd_measures(screening: Screening, place: int) -> list[str]:
    """The strongest first."""
    scores = screening.scores.iloc[place][screening.is_odd.iloc[place]]
    return list(scores.abs().sort_values(ascending=False, kind="stable").index)


def reasons_of(screening: Screening, place: int) -> str:
    findings, actions = [], {}
    for name in odd_measures(screening, place):
        own, seen, expected = WORDING[name], screening.seen[name][place], screening.expected[name][place]
        finding, action = own.low if seen < expected else own.high
        findings.append(finding.format(own.form(seen), own.form(expected)))
        actions[action] = True
    return " ".join([*findings, *actions])


def effect_of(effects: pd.DataFrame, value: str, labels: Mapping[str, str]) -> str:
    """A blank `value` stands for all that are flagged."""
    rows = effects[effects["value"] == value]
    if rows.empty:
        return ""
    beyond, within = [], []
    for _, group, estimate, without, change, is_beyond in rows.to_numpy():
        name, move = quoted(labelled(labels, group)), f"{change:+z,.0%}"
        if is_beyond:
            sizes = when(pd.notna(estimate + without), f" (from {people(estimate)} to {people(without)})")
            beyond.append(f"{name} {move}{sizes}" if pd.notna(change) else f"{name} has none")
        elif pd.notna(change):
            within.append(f"{name} {move}")
    if not (beyond or within):
        return "It is too early to say how the estimates move."
    subject = "Without these interviews" if value else "Without all the flagged interviews"
    if not beyond:
        return f"{subject}, no estimate moves beyond its sampling error: {', '.join(within)}."
    rest = when(within, f" The others stay within it: {', '.join(within)}.")
    return f"{subject}, these estimates move beyond their sampling error: {', '.join(beyond)}.{rest}"


def verdict_of(table: pd.DataFrame, joint_effect: str) -> str:
    flagged, total = table.index[table["flagged"]], counted(int(table["respondents"].sum()), "interview")
    scope = f"of the {counted(len(table), 'value')} of {quoted(table.index.name)}"
    if flagged.empty and (table["respondents"] >= FEWEST_INTERVIEWS).sum() < FEWEST_COMPARED:
        return f"After {total}, there is too little to compare the values of {quoted(table.index.name)}."
    if flagged.empty:
        return f"After {total}, none {scope} is flagged."
    verb = "is" if len(flagged) == 1 else "are"
    text = f"After {total}, {len(flagged):,} {scope} {verb} flagged: {listed(flagged)}. {FLAG_IS_NO_PROOF}"
    return f"{text} {joint_effect}".strip()


def measures_in(table: pd.DataFrame) -> dict[str, Wording]:
    """Those with something to show."""
    present = (name for name in WORDING if name in table)
    return {name: WORDING[name] for name in present if table[name].abs().max() >= 0.005}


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
