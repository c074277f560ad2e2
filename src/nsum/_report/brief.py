"""Writing the brief: fitting its text to two pages, and telling its author what was left out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import product, takewhile
from os import PathLike
from typing import Any, NamedTuple

from nsum._analysis.consensus import given_consensus
from nsum._base.brief_options import BriefOptions
from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.options import positions, takes
from nsum._base.phrases import listed, option, quoted
from nsum._base.survey_options import WORDING
from nsum._io.names import fold
from nsum._io.opening import as_path
from nsum._io.outputs import BRIEF_PAGE, brief_kind
from nsum._io.writing import write_whole
from nsum._report import documents
from nsum._report.brief_text import BriefText
from nsum._report.documents import Block
from nsum._report.findings import denominator_name, wording
from nsum._report.plots import missing_letters
from nsum._results.consensus import Consensus
from nsum._results.estimate import Estimate
from nsum._results.saving import spared_by


class _Layout(NamedTuple):
    has_chart: bool
    most_regions: int
    scale: float


_FORMS = {".docx": documents.as_word, ".html": documents.as_html, ".htm": documents.as_html}
_PAGES, _WORDS_A_GROUP = 2, 150
# The most regions to name and the scale of the type, tried in turn until the brief fits.
_SMALL = 0.85
_SETTINGS = ((20, 1), (20, _SMALL), (16, 1), *product((12, 8, 5), (1, _SMALL)))
# The chart only repeats the table, so it goes before the regions do.
_LAYOUTS = (
    *(_Layout(True, *own) for own in _SETTINGS),
    *(_Layout(False, *own) for own in _SETTINGS),
    _Layout(True, 0, _SMALL),
    _Layout(False, 0, 1),
    _Layout(False, 0, _SMALL),
)
_FEW_REGIONS = 5


@takes(BriefOptions)
def write_brief(
    fit: Estimate, path: Any, *, consensus: Any = None, overwrite: bool = False, **options: Any
) -> list[Note]:
    """Write the brief, and return what its author should be told."""
    if not isinstance(path, str | PathLike) or as_path(path).suffix.lower() not in _FORMS:
        raise NsumError(f"The brief's name must end in .docx for Word or in .html, unlike {quoted(path)}.")
    brief = Brief.of(fit, given_consensus(consensus, fit), BriefOptions(**options))
    inputs = spared_by(brief.agreed or fit, path)
    with write_whole(path, brief_kind(as_path(path)), inputs=inputs, overwrite=overwrite) as temporary:
        temporary.write_bytes(brief.contents(as_path(path).suffix.lower()))
    return [*(note for note in (brief.agreed or fit).notes if note not in fit.notes), *brief.notes]


class Brief(BriefText):
    @classmethod
    def of(cls, fit: Estimate, agreed: Consensus | None, options: BriefOptions) -> "Brief":
        """The brief's own names and texts replace those that the result recorded."""
        hidden = list(fit.hidden.index)
        if not hidden or options.groups == ():
            raise NsumError(f"A brief is about hidden groups, and there is none. Give {option('hidden')}.")
        named = [*hidden, *fit.known.index]
        named += [] if fit.domains is None else list(fit.domains.index.unique("domain"))
        named += [] if agreed is None else list(agreed.sources.index.unique("source"))
        recorded = dict(fit._options)
        for name in ("labels", *WORDING):
            own = getattr(options, name) or {}
            choices, kind = (named, "shown name") if name == "labels" else (hidden, "hidden group")
            positions(name, own, choices, kind, fold)
            texts = (*(recorded.get(name) or {}).items(), *own.items())
            recorded[name] = {fold(key): text for key, text in texts}
        return cls(replace(fit, _record=replace(fit._record, options=recorded)), agreed, options)

    def contents(self, suffix: str) -> bytes:
        if not self.fits():
            raise NsumError(self.why_too_long)
        layout, blocks = self._fitted
        content = _FORMS[suffix](blocks, layout.scale, self.title, self.words.language, self.footer)
        return content if suffix == ".docx" else BRIEF_PAGE.seal(content)

    @property
    def notes(self) -> Iterator[Note]:
        groups = list(self.survey.index)
        named = (group for group in groups if wording(self.fit, "denominator_names", group))
        if unused := [group for group in named if not denominator_name(self.fit, group)]:
            text = (
                f"The denominator of {listed(unused)} has a name but no number, so the share is that of the "
                f"whole population. Give the number in {option('denominators')}."
            )
            yield Note("denominator-unnumbered", text, unused, warning=True)
        yield from missing_letters("".join(map(self.fit._name, groups)))
        layout = self._fitted[0]
        cuts = {
            "the chart": self._has_figures and not layout.has_chart,
            "the regions": self._has_regions and not layout.most_regions,
        }
        if cut := " and ".join(name for name, is_cut in cuts.items() if is_cut):
            text = f"To keep to two pages, the brief in {quoted(self.words.language)} leaves out {cut}."
            yield Note("brief-shortened", text, warning=True)

    def fits(self, groups: int | None = None) -> bool:
        """Whether the barest layout keeps to two pages, with the first `groups` or with all."""
        chosen = replace(self.options, groups=tuple(self.survey.index[:groups]))
        brief = self if groups is None else replace(self, options=chosen)
        blocks = [*brief._opening(), *brief._sizes(), *brief._limits(False), *brief._method()]
        return documents.pages_of(blocks, _SMALL) <= _PAGES

    @cached_property
    def room(self) -> int:
        """How many of the groups fit, from the first on."""
        return len(list(takewhile(self.fits, range(1, len(self.survey) + 1))))

    @property
    def why_too_long(self) -> str:
        text = f"The brief in {quoted(self.words.language)} does not fit on two pages."
        own_words = option("text") if self.options.text else option("definitions")
        if not self.room:
            return f"{text} Shorten {own_words}."
        fewer = option("groups", list(self.survey.index[: self.room]))
        return f"{text} Shorten {own_words}, or write one for fewer groups, as in {fewer}."

    @cached_property
    def _fitted(self) -> tuple[_Layout, list[Block]]:
        """The fullest layout that keeps to two pages, and its blocks."""
        opening, sizes, method = [*self._opening()], [*self._sizes()], [*self._method()]
        chart = cache(lambda scale: [*self._chart(scale)])
        ending = cache(lambda most: [*(self._regions(most) if most else ()), *self._limits(most > 0)])
        most_words = _WORDS_A_GROUP * max(4, len(self.survey))
        for layout in _LAYOUTS:
            has_chart, most, scale = layout
            own = [*sizes, *(chart(scale) if has_chart else ()), *ending(most), *method]
            is_short = most <= _FEW_REGIONS or documents.words_of(own) <= most_words
            if is_short and documents.pages_of([*opening, *own], scale) <= _PAGES:
                break
        return layout, [*opening, *own]
