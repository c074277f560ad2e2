"""What the brief says to those who decide, in their language, from a result alone."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from nsum._base.brief_options import BriefOptions
from nsum._base.languages import Words, words_in
from nsum._base.options import positions
from nsum._base.phrases import when
from nsum._io.names import fold
from nsum._report import documents
from nsum._report.consensus_plots import draw_sizes
from nsum._report.documents import Block, Figure, Row, Table, Text
from nsum._report.findings import denominator_name, wording
from nsum._report.methods import PUBLISHED
from nsum._results.consensus import PRIOR, SURVEY, Consensus
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.model import ModelEstimate
from nsum._results.summary import NOT_CONVERGED
from nsum._results.validation import HARMS
from nsum._stats.methods import DEGREE_RATIO
from nsum._stats.prediction import TOO_THIN, USABLE

_FIGURES = ["estimate", "low", "high"]
_GROUPS_ACROSS = 5
# A smaller share reads better per 100,000.
_LEAST_PERCENT = 0.001
# The brief says these in its own words.
_SAID = {
    TOO_THIN,
    "no-estimate",
    "adjustment-harmful",
    "exceeds-population",
    "domains-too-thin",
    NOT_CONVERGED,
}


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass(frozen=True)
class BriefText:
    fit: Estimate
    agreed: Consensus | None
    options: BriefOptions

    @property
    def _has_figures(self) -> bool:
        return bool(self.survey["estimate"].notna().any() or self.combined["estimate"].notna().any())

    @property
    def _has_regions(self) -> bool:
        return self.fit.domains is not None and bool(self.fit.domains["estimate"].notna().any())

    @cached_property
    def words(self) -> Words:
        return words_in(self.options.language)

    @property
    def title(self) -> str:
        return self.options.title or self.words.say("Population size estimates")

    @property
    def footer(self) -> str:
        return self.words.say("Made with nsum {version}", version=self.fit._record.version)

    @cached_property
    def _figures(self) -> pd.DataFrame:
        return self.fit.summary().figures

    @cached_property
    def survey(self) -> pd.DataFrame:
        """The groups to show. Those without a usable figure have none."""
        rows = self._figures
        if not self.options.groups:
            rows = rows.drop(self.parts.index.unique("part"))
        else:
            rows = rows.iloc[positions("groups", self.options.groups, list(rows.index), "hidden group", fold)]
        rows = rows.fillna({"denominator": self.fit._options["population"]})
        trust: Any = [self._trust(str(group), row) for group, row in rows.iterrows()]
        possible = (rows["estimate"] > 0) & (rows["estimate"] <= rows["denominator"])
        rows.loc[~possible, _FIGURES] = math.nan
        return rows.assign(trust=trust, weak=[own.style == "poor" for own in trust])

    @cached_property
    def parts(self) -> pd.DataFrame:
        none = pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=["group", "part"]))
        return none if self.fit.parts is None else self.fit.parts

    @cached_property
    def combined(self) -> pd.DataFrame:
        """The consensus for the same groups, where they have one."""
        table = pd.DataFrame(dtype=float) if self.agreed is None else self.agreed.table
        return table.reindex(self.survey.index, columns=[*_FIGURES, "sources", "disagree", "minimum"])

    def _size(self, size: float) -> str:
        return self.words.number(_rounded(round(size) if size >= 1 else size))

    def _range(self, row: Any) -> list[Text]:
        low, high = row["low"], row["high"]
        if not low >= 0:
            return []
        if not math.isfinite(high):
            return [Text("small", self.words.say("{low} or more", low=self._size(low)))]
        # Limits that rounding would make one figure get their digits back.
        form = (
            self._size if self._size(low) != self._size(high) else lambda own: self.words.number(round(own))
        )
        return [Text("small", self.words.say("{low} to {high}", low=form(low), high=form(high)))]

    def _share(self, share: float, as_rate: bool) -> str:
        if as_rate:
            return self.words.say("{rate} per 100,000", rate=self.words.number(_rounded(100_000 * share)))
        return self.words.percent(_rounded(share))

    def _base(self, group: object, denominator: float, as_rate: bool) -> str:
        words, count = self.words, self.words.number(round(denominator))
        is_whole = denominator == self.fit._options["population"]
        if name := denominator_name(self.fit, group):
            return f"{name if as_rate else words.say('of {people}', people=name)} ({count})"
        if is_whole:
            return words.say("in the whole population") if as_rate else words.say("of the whole population")
        if as_rate:
            return words.say("in a population of {size}", size=count)
        return words.say("of a population of {size}", size=count)

    def _trust(self, group: str, row: Any) -> Text:
        fit, say = self.fit, self.words.say
        if fit.hidden["basic"][group] == 0:
            return Text("poor", say("Nobody in the survey knew a member. That does not mean there are none."))
        if not row["estimate"] > 0:
            return Text("poor", say("The survey could not give a size for this group."))
        if row["estimate"] > row["denominator"]:
            return Text("poor", say("The survey gave more people than is possible. The data need checking."))
        if any(note.code == NOT_CONVERGED for note in fit.notes):
            return Text("poor", say("Do not use the survey's figure: the calculation did not settle."))
        if row["evidence"] == TOO_THIN:
            return Text("poor", say("The survey's figure is too uncertain to base decisions on."))
        if not fit.hidden["pi_low"][group] >= 0:
            return Text("fair", say("Use the survey's figure with care: its accuracy could not be tested."))
        if fit.verdict_code == HARMS:
            return Text(
                "fair", say("Use the survey's figure with care: a simpler method did better in tests.")
            )
        if row["evidence"] != USABLE:
            return Text("fair", say("The survey gives only a rough figure, so keep its whole range in mind."))
        return Text("good", say("The survey's figure can be used for planning, with its range."))

    def _opening(self) -> Iterator[Block]:
        yield Text("title", self.title)
        subtitle = self.words.count(
            "From a survey of {count} person, for a population of {population}",
            "From a survey of {count} people, for a population of {population}",
            self.fit._record.respondents,
            population=self.words.number(round(self.fit._options["population"])),
        )
        yield Text("subtitle", subtitle)
        for paragraph in re.split(r"\n\s*\n", self.options.text or ""):
            if paragraph.strip():
                yield Text("body", re.sub(r"[ \t\r\n]+", " ", paragraph.strip()))

    def _sizes(self) -> Iterator[Block]:
        say, has_consensus = self.words.say, self.combined["estimate"].notna().any()
        header = [say("Group"), say("Survey estimate"), say("Share of the population"), say("Consensus")]
        shares = [0.31, 0.21, 0.23, 0.25] if has_consensus else [0.42, 0.26, 0.32]
        rows = [row for group in self.survey.index for row in self._rows_of(group)]
        yield Table(
            shares, header[: len(shares)], [replace(row, cells=row.cells[: len(shares)]) for row in rows]
        )
        level, interval = self.words.percent(self.fit.level), self.fit.summary().interval
        notes = [say("Figures are rounded.")]
        if interval == "prediction":
            notes.append(
                say(
                    "The range under each shows where the true size probably lies ({level} level).",
                    level=level,
                )
            )
        elif interval:
            notes.append(
                say(
                    "The survey's range ({level} level) leaves out some errors, so the true size may lie "
                    "outside it.",
                    level=level,
                )
            )
        if has_consensus:
            notes.append(
                say("The consensus combines the available estimates, giving more weight to the more precise.")
            )
        yield Text("note", " ".join(notes))

    def _rows_of(self, group: str) -> Iterator[Row]:
        row, agreed = (own.loc[[group]].to_dict("index")[group] for own in (self.survey, self.combined))
        say = self.words.say
        denominator, trust = row["denominator"], row["trust"]
        definition = wording(self.fit, "definitions", group)
        name = [Text("name", self.fit._name(group)), *([Text("small", definition)] if definition else [])]
        size, share, consensus = [Text("small", say("No estimate"))], [], [Text("small", "–")]
        leading = row["estimate"] if row["estimate"] > 0 else agreed["estimate"]
        as_rate, remarks = leading < _LEAST_PERCENT * denominator, [trust]
        base = self._base(group, denominator, as_rate)
        if row["estimate"] > 0:
            size = [Text("weak" if row["weak"] else "figure", self._size(row["estimate"])), *self._range(row)]
            share = [
                Text("cell" if row["weak"] else "name", self._share(row["estimate"] / denominator, as_rate))
            ]
            share.append(Text("small", base))
        if agreed["estimate"] > 0:
            consensus = [Text("figure", self._size(agreed["estimate"])), *self._range(agreed)]
            if agreed["estimate"] <= denominator:
                consensus.append(
                    Text("small", f"{self._share(agreed['estimate'] / denominator, as_rate)} {base}")
                )
            if agreed["disagree"] and trust.style == "good":  # Other studies cast doubt on that praise.
                remarks = []
            remarks += self._on_consensus(agreed, denominator)
        yield Row([name, size, share, consensus])
        yield Row([remarks], joined=True)
        if row["estimate"] > 0:
            yield from (self._row_of_part(whole, part) for whole, part in self.parts.index if whole == group)

    def _row_of_part(self, whole: str, part: str) -> Row:
        say, shares = self.words.say, self.parts.to_dict("index")[whole, part]
        row = self._figures.to_dict("index")[part]
        name = [Text("cell", say("Of whom: {part}", part=self.fit._name(part)))]
        name += [Text("small", own) for own in [wording(self.fit, "definitions", part)] if own]
        if not row["estimate"] > 0:
            return Row([name, [Text("small", say("No estimate"))], [], []], joined=True)
        size = [Text("cell", self._size(row["estimate"])), *self._range(row)]
        size += [Text("poor", say("Not reliable"))] if row["evidence"] == TOO_THIN else []
        value, low, high = (
            self.words.percent(_rounded(shares[own])) for own in ("share", "share_low", "share_high")
        )
        share = [Text("cell", say("{share} of the group", share=value))]
        share += (
            [Text("small", say("{low} to {high}", low=low, high=high))] if shares["share_low"] >= 0 else []
        )
        return Row([name, size, share, []], joined=True)

    def _on_consensus(self, agreed: Any, denominator: float) -> Iterator[Text]:
        words = self.words
        if agreed["estimate"] > denominator:
            yield Text(
                "poor", words.say("The consensus is more people than is possible. The data need checking.")
            )
        elif agreed["disagree"]:
            yield Text("poor", words.say("The estimates behind the consensus disagree, so use it with care."))
        elif agreed["sources"] > 1:
            text = words.count(
                "Prefer the consensus, which rests on {count} estimate.",
                "Prefer the consensus, which rests on {count} estimates.",
                int(agreed["sources"]),
            )
            yield Text("good", text)

    def _chart(self, scale: float) -> Iterator[Block]:
        if self._has_figures:
            title = self.words.say("The sizes and their ranges")
            chart = draw_sizes(self.words, self.fit._name, self.survey, self.combined, scale)
            yield Text("heading", title)
            yield Figure(chart, title, documents.height_of(chart))

    def _regions(self, most: int) -> Iterator[Block]:
        rows, words, say = self.fit.domains, self.words, self.words.say
        if rows is None or not self._has_regions:
            return
        thin = (rows["evidence"] == TOO_THIN).groupby("group").all()
        groups = [group for group in self.survey.index[~self.survey["weak"]] if not thin[group]]
        yield Text("heading", say("Shares by region"))
        if not groups:
            yield Text("body", say("The survey is too small to give figures by region."))
            return
        shares = rows["share"].unstack("group")[groups]
        order = list(shares.mean(axis=1).sort_values(ascending=False, kind="stable").index)
        named, others = (order, []) if len(order) <= most + 1 else (order[:most], order[most:])

        def points(share: float) -> str:
            return words.number(round(100 * share, 0 if share >= 0.0095 else 1))

        def cell(domain: str, group: str) -> list[Text]:
            own: Any = rows.loc[domain, group]
            mark = "†" if own["borrowed"] else "*" if own["evidence"] == TOO_THIN else ""
            limits = (
                f" ({points(own['share_low'])}–{points(own['share_high'])})" if own["share_low"] >= 0 else ""
            )
            return [Text("cell", points(own["share"]) + limits + mark)]

        width = math.ceil(len(groups) / math.ceil(len(groups) / _GROUPS_ACROSS))
        for start in range(0, len(groups), width):
            across = groups[start : start + width]
            lines = [
                Row([[Text("cell", self.fit._name(own))], *(cell(own, group) for group in across)])
                for own in named
            ]
            if others:
                rest = words.count("{count} other region", "{count} other regions", len(others))
                texts = [rest, *map(points, shares.loc[others, across].sum())]
                lines.append(Row([[Text("cell", text)] for text in texts]))
            if start:
                yield Text("note", "")
            titles = [f"{self.fit._name(group)} (%)" for group in across]
            yield Table(
                [0.24, *[0.76 / len(across)] * len(across)], [say("Region"), *titles], lines, whole=True
            )
        shown = rows.loc[list(product(named, groups))]
        borrowed = shown["borrowed"]
        notes = {
            say("Each column shows how the survey's estimate divides among the regions."): True,
            say("Ranges are in brackets."): shown["share_low"].notna().any(),
            "*\u00a0" + say("Too uncertain to rely on."): ((shown["evidence"] == TOO_THIN) & ~borrowed).any(),
            "†\u00a0" + say("Few or no interviews: predicted from the other regions."): borrowed.any(),
            say("Groups with too little evidence are left out."): len(groups) < len(self.survey),
        }
        yield Text("note", " ".join(text for text, applies in notes.items() if applies))

    def _limits(self, with_regions: bool) -> Iterator[Block]:
        fit, words, say = self.fit, self.words, self.words.say
        rates = pd.Series(fit._assumed("transmission"), fit.hidden.index)[self.survey.index]
        limits = []
        if isinstance(fit, GeneralizedEstimate):
            limits.append(
                say("The estimate holds only if the members who were interviewed are typical of the group.")
            )
        elif (rates == 1).any():
            limits.append(
                say("Stigma can hide that an acquaintance belongs to a group. The true size is then higher.")
            )
        if assumed := [
            f"{self.fit._name(group)} ({words.percent(_rounded(own))})"
            for group, own in rates.items()
            if own != 1
        ]:
            text = say(
                "To allow for stigma, we assumed what share of acquaintances know that someone is a member: "
                "{rates}.",
                rates=words.listed(assumed),
            )
            limits.append(text)
        if fit._assumes("degree_ratio", "frame_ratio"):
            limits.append(say("The sizes rest on an assumption about how many people the members know."))
        if fit.validation is not None:
            text = words.count(
                "Tested on {count} group of known size, the method was off by {error} on average. It may do "
                "worse for the groups above.",
                "Tested on {count} groups of known size, the method was off by {error} on average. It may do"
                " worse for the groups above.",
                len(fit.validation.table),
                error=words.percent(_rounded(fit.validation.mape)),
            )
            limits.append(text)
        if with_regions and self._has_regions:
            limits.append(
                say("People also know others outside their region, so regions may differ more than shown.")
            )
        if self.combined["estimate"].notna().any():
            limits.append(say("The consensus cannot correct an error that all its sources share."))
        if doubts := self._doubts():
            text = words.count(
                "The analysis raised {count} further point of caution, which the full report explains.",
                "The analysis raised {count} further points of caution, which the full report explains.",
                doubts,
            )
            limits.append(text)
        yield Text("heading", say("Limitations"))
        yield from (Text("bullet", text) for text in limits)

    def _doubts(self) -> int:
        parts = {part for whole, part in self.parts.index if whole in self.survey.index}
        left_out = set(self.fit.hidden.index) - set(self.survey.index) - parts
        notes = {*self.fit.notes, *(self.agreed.notes if self.agreed else ())}
        return sum(
            (note.warning or note.code == "accepted")
            and not (note.groups and left_out.issuperset(note.groups))
            for note in notes
            if note.code not in (*_SAID, "sources-disagree")
        )

    def _method(self) -> Iterator[Block]:
        fit, words, say, options = self.fit, self.words, self.words.say, self.fit._options
        steps = [
            say(
                "We used the network scale-up method: respondents said how many people they know in each "
                "group, and the group's share of all their acquaintances was applied to the population."
            )
        ]
        if options["degrees"] is None:
            text = words.count(
                "Questions on {count} group of known size showed how many people each respondent knows.",
                "Questions on {count} groups of known size showed how many people each respondent knows.",
                len(fit.known),
            )
            steps.append(text)
        if options["weights"] is not None:
            steps.append(say("Answers were weighted to represent the population."))
        if options["topcode"] is not None or options.get("topcode_known") is not None:
            steps.append(say("Very large answers were capped."))
        if isinstance(fit, GeneralizedEstimate):
            steps.append(
                say(
                    "Interviews with members of the group showed how many people know that they belong to it."
                )
            )
        elif isinstance(fit, ModelEstimate):
            steps.append(say("The sizes come from a statistical model of the answers."))
        elif fit._is_custom:
            steps.append(say("The sizes come from a formula of the analysts' own, and not a standard one."))
        elif fit._adjusted:
            paper = f"Laga et al., 2025, {PUBLISHED}"
            source = paper if fit.method == DEGREE_RATIO.name else say("building on {paper}", paper=paper)
            steps.append(
                say(
                    "Sizes were adjusted because members may know more or fewer people than others do "
                    "({source}).",
                    source=source,
                )
            )
        if fit.hidden["pi_low"].notna().any():
            steps.append(
                say("Ranges allow for chance and for the method's errors on the groups of known size.")
            )
        if self.agreed is not None and len(groups := self.combined.dropna(subset="estimate").index):
            own = {SURVEY: say("this survey"), PRIOR: say("an earlier judgement")}
            rows = self.agreed.sources.loc[groups].droplevel("group")
            names = (
                own.get(str(source)) or self.fit._name(source) + when(year, f" ({year})")
                for source, year in rows["year"].items()
            )
            text = say(
                "The consensus ({level} range) draws on these sources: {sources}.",
                level=words.percent(0.95),
                sources=words.listed(dict.fromkeys(names)),
            )
            steps.append(text)
            if self.combined["minimum"].notna().any():
                steps.append(say("The number of people already counted served as a lower limit."))
        yield Text("heading", say("Method"))
        yield Text("body", " ".join(steps))
