"""A study: the keys of an analysis file, and what the app needs so that any step can be taken back."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from nsum._base.options import names
from nsum._base.phrases import option, speaking
from nsum._base.version import __version__
from nsum._command.analysis_file import comment
from nsum._io.names import fold

ROLES = ("hidden", "weights", "strata", "clusters", "by", "interviewer", "degrees")
_OF_ANY_GROUP = ("labels", "missing_codes", "topcode", "recode", "ranges", "exclude", "calibrate_on")
_OF_HIDDEN_GROUPS = (
    *("definitions", "denominators", "denominator_names", "groups", "prior", "minimum"),
    *("transmission", "degree_ratio", "frame_ratio"),
)
_FIRST = ("survey", "population", *ROLES)
# The questions whose confirmation holds only while these keys stay as they were.
_RESTS_ON = {
    "sizes-too-small": ("known", "population"),
    "size-too-large": ("known",),
    "answer-exceeds-size": ("known",),
    "subset-with-whole-sizes": ("known", "population", "where"),
    "exceeds-population": ("known", "population", "transmission"),
    "exceeds-denominator": ("known", "denominators", "transmission"),
    "large-factor": ("transmission",),
    "domain-sizes-differ": ("domain_sizes", "population", "by"),
    "sizes-by-trait": ("by",),
    "flagged-interviewer": ("interviewer",),
}


class Answer(BaseModel):
    """`before` has the keys that it changed, as they were, and `accepted` what it added to `accept`."""

    question: str
    answer: str
    before: dict[str, Any] = {}
    accepted: list[str] = []


class Study(BaseModel):
    """Its fields are a stored format, which docs/app.md describes. A new one needs a default."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    format: Literal["nsum-app-study"] = "nsum-app-study"
    version: Literal[1] = 1
    name: str = ""
    keys: dict[str, Any] = {}
    files: dict[str, str] = {}
    columns: Literal["new", "changed", "confirmed"] = "new"
    answers: list[Answer] = []
    left_out: list[str] = []
    once_hidden: list[str] = []
    populations_by: list[str] = []
    size_notes: list[str] = []

    @property
    def sizes(self) -> dict[str, float]:
        """Also of the groups that are left out."""
        return dict(self.keys.get("known", {}))

    def named(self, key: str) -> list[str]:
        return list(names(self.keys.get(key)))

    def set(self, key: str, value: Any) -> None:
        """It overrules an answer that set this key. What was confirmed of the old value is asked again."""

        def holds(accepted: str) -> bool:
            return key not in _RESTS_ON.get(accepted.partition(":")[0], ())

        if (value or None) != self.keys.get(key):
            self.answers = [
                own for own in self.answers if key not in own.before and all(map(holds, own.accepted))
            ]
            self._put(key, value)
            self._put("accept", list(filter(holds, self.named("accept"))))

    def _put(self, key: str, value: Any) -> None:
        if value in (None, "", [], {}):
            self.keys.pop(key, None)
        else:
            self.keys[key] = value

    def answer(self, question: str, answer: str, options: Mapping[str, Any], accepted: Sequence[str]) -> None:
        before = {key: self.keys.get(key) for key in options}
        new = [code for code in accepted if code not in self.named("accept")]
        self.answers.append(Answer(question=question, answer=answer, before=before, accepted=new))
        for key, value in options.items():
            self._put(key, value)
        self._put("accept", [*self.named("accept"), *new])

    def take_back(self, place: int) -> None:
        """Later answers that build on this one go with it, and so are asked again."""
        gone, keys = [place], {*self.answers[place].before}
        for later in range(place + 1, len(self.answers)):
            if keys & self.answers[later].before.keys():
                gone.append(later)
                keys |= self.answers[later].before.keys()
        for own in map(self.answers.pop, reversed(gone)):
            for key, value in own.before.items():
                self._put(key, value)
            self._put("accept", [code for code in self.named("accept") if code not in own.accepted])

    def doubt_again(self) -> None:
        """What was confirmed of one file, or chosen among its rows, says nothing of the next."""
        while places := [at for at, own in enumerate(self.answers) if own.accepted or "where" in own.before]:
            self.take_back(places[0])
        self._put("accept", None)

    def analysis(self) -> dict[str, Any]:
        """The keys in force, which say nothing of groups and regions that are no longer marked."""
        keys, hidden = dict(self.keys), {*map(fold, self.named("hidden"))}
        keys["known"] = {name: size for name, size in self.sizes.items() if name not in self.left_out}
        not_hidden = {*map(fold, self.once_hidden)} - hidden
        gone = ({*map(fold, self.left_out)} - hidden | not_hidden) - {*map(fold, keys["known"])}
        for names_of_keys, groups in ((_OF_ANY_GROUP, gone), (_OF_HIDDEN_GROUPS, not_hidden)):
            keys |= {key: _without(keys[key], groups) for key in names_of_keys if key in keys}
        if isinstance(others := keys.get("consensus"), dict):
            kept = [fold(group) not in not_hidden for group in others["group"]]
            columns = {name: list(compress(cells, kept)) for name, cells in others.items()}
            keys["consensus"] = columns if any(kept) else None
        if self.named("by") != self.populations_by:
            keys["domain_sizes"] = None
        return {key: keys[key] for key in (*_FIRST, *keys) if keys.get(key) not in (None, [], {})}

    def analysis_text(self) -> str:
        with speaking("toml"):
            return "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        keys = self.analysis()
        known = keys.pop("known", {})
        yield comment(f"An analysis for nsum run, from the app of nsum {__version__}.")
        yield from ["", *(option(key, value) for key, value in keys.items()), ""]
        yield from (comment(f"{own.question} {own.answer}.") for own in self.answers)
        yield from ["", *map(comment, ["The known groups' sizes.", *self.size_notes])]
        for name, size in known.items():
            yield option(f"known.{option('', name).removeprefix(' = ')}", size)


def _without(value: Any, groups: set[str]) -> Any:
    if isinstance(value, dict):
        return {name: own for name, own in value.items() if fold(name) not in groups}
    return [own for own in value if fold(str(own)) not in groups] if isinstance(value, list) else value
