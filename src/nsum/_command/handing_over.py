"""What an analysis file asks to have written, and making those files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsum._analysis.consensus import consensus_of
from nsum._base.brief_options import BriefOptions, ConsensusOptions
from nsum._base.errors import NsumError
from nsum._base.estimate_options import SensitivityOptions
from nsum._base.languages import ENGLISH, words_in
from nsum._base.notes import Note
from nsum._base.options import declared, names, pick, refuse_unknown
from nsum._base.phrases import listed, option, quoted
from nsum._io.outputs import PLOT, Kind, brief_kind, report_kind
from nsum._io.writing import image_of
from nsum._results.consensus import Consensus
from nsum._results.estimate import Estimate
from nsum._results.saving import saved_kind, saved_text

_OF_CONSENSUS = [field.name for field in declared(ConsensusOptions)]
_OF_MAP, _OF_BRIEF = ("boundaries", "boundary_name"), ("title", "text", "groups")
_TRANSLATED = [field.name for field in declared(BriefOptions) if field.name != "language"]
KEYS = ("consensus", *_OF_CONSENSUS, "languages", "translations", *_OF_BRIEF, *_OF_MAP)
_OPTIONAL = (
    "brief.docx",
    "brief.html",
    "brief-??.docx",
    "brief-??.html",
    "consensus.json",
    "consensus.png",
    "map.png",
)


def kind_of_output(name: str) -> Kind:
    if name.endswith(".json"):
        return saved_kind("consensus" if name == "consensus.json" else "estimate")
    if name.endswith(".png"):
        return PLOT
    return brief_kind(name) if name.startswith("brief") else report_kind(name)


@dataclass(frozen=True)
class Outputs:
    """The files' contents by name, with what is to be told beside the estimate."""

    files: dict[str, bytes]
    agreed: Consensus | None
    notes: list[Note]

    def left_behind(self, folder: Path) -> Iterator[Note]:
        found = (path.name for pattern in _OPTIONAL for path in sorted(folder.glob(pattern)))
        if earlier := [name for name in found if name not in self.files]:
            text = f"This run did not write {listed(earlier)}, whose figures may be out of date. Delete them."
            yield Note("earlier-outputs", text, warning=True)


@dataclass(frozen=True)
class Order:
    """It is checked before the rows are read. `briefs` are by the stems of their files."""

    keys: Mapping[str, Any]
    tried: SensitivityOptions
    combining: ConsensusOptions
    briefs: dict[str, BriefOptions]

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Order":
        for needed, own in (("consensus", _OF_CONSENSUS), ("boundaries", _OF_MAP), ("by", _OF_MAP)):
            if needed not in keys and (given := [name for name in own if name in keys]):
                raise NsumError(f"{option(given[0])} needs {option(needed)}. Give both, or neither.")
        languages = [words_in(own, "languages").language for own in names(keys.get("languages")) or [ENGLISH]]
        translations = keys.get("translations", {})
        if not isinstance(translations, dict) or not all(
            isinstance(own, dict) for own in translations.values()
        ):
            raise NsumError(
                "Give each translation a table of its own, under a line such as [translations.fr]."
            )
        for language, own in translations.items():
            if language not in languages:
                remedy = option("languages", [*languages, language])
                raise NsumError(
                    f"There is a translation into {quoted(language)}, but no such brief. Give {remedy}."
                )
            try:
                refuse_unknown(own, _TRANSLATED)
            except NsumError as refusal:
                raise NsumError(
                    f"In the translation into {quoted(language)}: {refusal} Other keys belong above the "
                    "first line in square brackets."
                ) from None
        shared = {name: keys[name] for name in _OF_BRIEF if name in keys}
        briefs = {
            f"brief-{own}" if place else "brief": BriefOptions(
                language=own, **shared | translations.get(own, {})
            )
            for place, own in enumerate(languages)
        }
        return cls(keys, pick(SensitivityOptions, keys), pick(ConsensusOptions, keys), briefs)

    @property
    def names(self) -> list[str]:
        """Of the files that people keep open."""
        return [*(f"{stem}.docx" for stem in self.briefs), "report.html", "tables.xlsx", "result.json"]

    def outputs(self, fit: Estimate) -> Outputs:
        from nsum._report.brief import Brief
        from nsum._report.markup import plain_style
        from nsum._report.page import contents

        files: dict[str, bytes] = {}
        keys, agreed, figures = self.keys, None, {}
        with plain_style():
            if "consensus" in keys:
                agreed = consensus_of(keys["consensus"], fit, self.combining)
                figures["consensus.png"] = agreed.plot()
            if "boundaries" in keys:
                figures["map.png"] = fit.plot("map", **{name: keys.get(name) for name in _OF_MAP})
            files |= {name: image_of(figure, "png") for name, figure in figures.items()}
        notes = [
            *(agreed.notes if agreed else ()),
            *(own for figure in figures.values() for own in figure.notes),
        ]
        too_long = {}
        for stem, options in self.briefs.items():
            if not (brief := Brief.of(fit, agreed, options)).fits():
                too_long[f"{stem}.docx"] = brief
                continue
            files |= {stem + suffix: brief.contents(suffix) for suffix in (".docx", ".html")}
            notes += brief.notes
        if too_long:  # The other files do not depend on it. The remedy for the longest serves them all.
            longest = min(too_long.values(), key=lambda own: own.room)
            text = f"Did not write {listed(too_long)}. {longest.why_too_long}"
            notes.append(Note("brief-too-long", text, warning=True))
        for name in ("report.html", "tables.xlsx"):
            files[name] = contents(fit, Path(name), keys.get("title"), self.tried, agreed)
        saved = {"result.json": fit, "consensus.json": agreed}
        files |= {name: saved_text(own).encode("ascii") for name, own in saved.items() if own is not None}
        return Outputs(
            dict(sorted(files.items())), agreed, [own for own in dict.fromkeys(notes) if own not in fit.notes]
        )
