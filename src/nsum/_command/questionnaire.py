"""Writing a questionnaire, and beside it the analysis file for its export."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.field_options import FormOptions
from nsum._base.languages import words_in
from nsum._base.notes import Note, Remedy, raise_warnings
from nsum._base.options import pick, positions, takes
from nsum._base.phrases import listed, option, printable, quoted, shell_word, speaking
from nsum._base.survey_options import SurveyOptions
from nsum._command.analysis_file import comment
from nsum._io.names import candidates, fold
from nsum._io.opening import as_path
from nsum._io.outputs import DRAFT, QUESTIONNAIRE
from nsum._io.r_objects import without_r_objects
from nsum._io.request import ReadOptions
from nsum._io.sizes import Sizes, read_sizes
from nsum._io.writing import together, write_whole
from nsum._passes.spec import Spec
from nsum._report import xlsform
from nsum._results.loading import load
from nsum._results.plan import SurveyPlan

OF_SIZES = ("known_columns", "known_sheet", "known_decimal", "encoding")


@takes(FormOptions, SurveyOptions, ReadOptions, only=(*FormOptions.__dataclass_fields__, *OF_SIZES))
def questionnaire(
    known: Any, *, path: str | PathLike[str] = "questionnaire.xlsx", overwrite: bool = False, **options: Any
) -> Path:
    """Write an XLSForm for ODK and KoboToolbox, and beside it the analysis file for its export.

    The wording needs local review and a pilot.

    Parameters
    ----------
    known
        The known groups' sizes, as for `Survey`. Or a plan with a shortlist, or the JSON file of one.
    path
        The form to write. The analysis file gets its name with .toml, and reads the export from its name
        with .csv. A form for members gets its name with the hidden group's.
    overwrite
        Replace files that nsum did not write, or that were edited since. An input is never replaced.

    Returns
    -------
    pathlib.Path
        The form.

    Examples
    --------
    >>> import nsum, tempfile
    >>> sizes = {"teachers": 48_000, "nurses": 8_000}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     form = nsum.questionnaire(sizes, hidden="sex_workers", population=10e6, path=f"{folder}/a.xlsx")
    ...     sorted(file.name for file in form.parent.iterdir())
    ['a.toml', 'a.xlsx']
    """
    files, notes = write_questionnaire(known, path, overwrite, options)
    raise_warnings(notes)
    return files[0]


def write_questionnaire(known: Any, path: Any, overwrite: bool, given: Any) -> tuple[list[Path], list[Note]]:
    """The form, the analysis file and any forms for members, with what is to be told of them."""
    if not isinstance(path, str | PathLike) or as_path(path).suffix.lower() != ".xlsx":
        raise NsumError(f"An XLSForm is a workbook, so its name must end in .xlsx, unlike {quoted(path)}.")
    form, target = _Form.of(known, given), as_path(path)
    options, form_id = form.options, xlsform.columns_for([target.stem])[target.stem]
    scripts = [xlsform.Script(words_in(own), options, form.sizes, form.columns) for own in options.languages]
    title = options.title or scripts[0].words.say("People you know")
    with speaking("toml"):
        analysis = "\n".join(form.analysis(target)) + "\n"
    files = {
        target: (QUESTIONNAIRE, xlsform.workbook(scripts, form_id, title)),
        target.with_suffix(".toml"): (DRAFT, DRAFT.seal(analysis.encode())),
    }
    for group in options.game_of_contacts:
        name = form.columns[group]
        content = xlsform.workbook(scripts, f"{form_id}_{name}", f"{title} ({name})", group)
        files[target.with_stem(f"{target.stem}_{name}")] = QUESTIONNAIRE, content
    with together():
        for file, (kind, content) in files.items():
            with write_whole(file, kind, inputs=[known], overwrite=overwrite) as temporary:
                temporary.write_bytes(content)
    return list(files), list(form.notes())


@dataclass(frozen=True)
class _Form:
    """`columns` has the name of each group's question, and each part's."""

    options: FormOptions
    known: Sizes
    columns: dict[str, str]

    @classmethod
    def of(cls, known: Any, given: dict[str, Any]) -> "_Form":
        _, known, own = without_r_objects(None, known, given)
        options = pick(FormOptions, own)
        if isinstance(known, str | PathLike) and as_path(known).suffix.lower() == ".json":
            known = load(known)
        if isinstance(known, SurveyPlan):
            known, options = _shortlist(known), _as_planned(options, known)
        parts = [part for own in (options.parts or {}).values() for part in own]
        # For an estimate the parts are hidden groups too, so they may have been named among those.
        hidden = tuple(group for group in options.hidden if fold(group) not in map(fold, parts))
        if not hidden:
            raise NsumError(f"Name the groups whose sizes you want with {option('hidden')}.")
        sizes = read_sizes(known, own.get("known_columns"), [*hidden, *parts], options=pick(ReadOptions, own))
        positions("parts", parts, parts, fold=fold)
        spec = Spec(
            sizes,
            SurveyOptions(population=options.population or sizes.values.max(), hidden=(*hidden, *parts)),
        )
        for problem in spec.problems():
            raise NsumError(problem)

        def spelt(name: str) -> list[str]:
            return [
                hidden[at]
                for at in positions(name, getattr(options, name) or (), hidden, "hidden group", fold)
            ]

        by_whole = dict(zip(spelt("parts"), (options.parts or {}).values(), strict=True)) or None
        options = replace(
            options, hidden=hidden, parts=by_whole, game_of_contacts=tuple(spelt("game_of_contacts"))
        )
        _check_texts(options, spec.groups)
        return cls(options, sizes, xlsform.columns_for(spec.groups))

    @property
    def sizes(self) -> dict[str, float]:
        return dict(zip(self.known.names, self.known.values.tolist(), strict=True))

    def notes(self) -> Iterator[Note]:
        options = self.options
        yield from self.known.notes
        if options.population is None:
            text = "The analysis file lacks the population that the known sizes are counted in."
            remedy = Remedy(f"Write it there before the first run, or give {option('population')}", {})
            yield Note("form-unfinished", text, warning=True, remedies=[remedy])
        for language in options.languages[1:]:
            named = set(map(fold, options.labels or ()))
            if lacking := [group for group in self.columns if fold(f"{group}:{language}") not in named]:
                text = f"The form has no words in {quoted(language)} for {listed(lacking, 3)}."
                example = option("labels", {f"{lacking[0]}:{language}": "WORDS"})
                yield Note(
                    "form-unfinished", f"{text} Translate them in the form, or give {example}.", lacking
                )

    def analysis(self, form: Path) -> Iterator[str]:
        options, first = self.options, self.options.languages[0]
        # A group keeps its own name wherever that finds its column.
        header = [*self.columns.values(), *xlsform.RESERVED]
        found = candidates(list(self.columns), header)
        name = {
            group: group if found[place] == [place] else column
            for place, (group, column) in enumerate(self.columns.items())
        }
        hidden = [group for group in self.columns if group not in self.known.names]
        labels = {own: xlsform.text_for(options.labels, group, first) for group, own in name.items()}
        labels |= {own: group for group, own in name.items() if own != group and not labels[own]}
        definitions = {name[group]: xlsform.text_for(options.definitions, group, first) for group in hidden}
        yield comment(
            f"The analysis of what {quoted(form.name)} collects. Save its export from ODK Central or "
            "KoboToolbox as CSV beside this file, under the name below. Give this file to nsum monitor "
            "during the fieldwork, and to nsum run after it. For an export as a workbook, write its name "
            "below, which must not be the form's."
        )
        yield from ["", option("survey", form.with_suffix(".csv").name), option("where", {"consent": "yes"})]
        yield from ["", comment("Required: the number of people that the known sizes are counted in.")]
        yield option("population", options.population) if options.population else "# population ="
        yield from ["", option("hidden", [name[group] for group in hidden])]
        if options.parts:
            yield option(
                "parts", {name[whole]: [name[part] for part in own] for whole, own in options.parts.items()}
            )
        for key, texts in (("labels", labels), ("definitions", definitions)):
            if given := {group: text for group, text in texts.items() if text}:
                yield option(key, given)
        yield option("languages", [first])
        yield from [
            "",
            comment(
                "This takes the clusters to be drawn within regions, and everyone to have had the same "
                "chance. If the chances differed, add a column of weights to the export and name it here."
            ),
        ]
        yield from [
            option("strata", "region"),
            option("clusters", "cluster"),
            f"# {option('weights', 'weight')}",
        ]
        yield from [
            "",
            comment("Whose work nsum monitor and nsum run compare, and the margin that was planned."),
        ]
        yield option("interviewer", "interviewer")
        yield option("precision", options.precision) if options.precision else f"# {option('precision', 0.2)}"
        for group in options.game_of_contacts:
            yield from ["", *self._of_members(group, name[group], form)]
        yield from ["", comment("The known groups' sizes.")]
        yield from (option(f"known.{_key(name[group])}", size) for group, size in self.sizes.items())

    def _of_members(self, group: str, name: str, form: Path) -> Iterator[str]:
        stem, columns = f"{form.stem}_{self.columns[group]}", [self.columns[own] for own in self.known.names]
        lists = {kind: ",".join(f"{kind}_{own}" for own in columns) for kind in ("aware", "contacts")}
        with speaking("command"):
            flags = [option(kind, own) for kind, own in lists.items()]
            flags += [option("where", {"consent": "yes"}), option("save", f"{stem}.json")]
        yield comment(
            "Once the members' export is in, run this command and take the # off the line below it."
        )
        yield f"# nsum visibility {shell_word(printable(stem))}.csv {' '.join(flags)}"
        yield f"# {option(f'transmission.{_key(name)}', f'{stem}.json')}"


def _key(name: str) -> str:
    """In quotes, as TOML takes any name."""
    return option("", name).removeprefix(" = ")


def _shortlist(plan: SurveyPlan) -> Any:
    if plan.shortlist_cost is None:
        raise NsumError(f"This plan has no known groups. Plan with {option('shortlist')}, or give the sizes.")
    return plan.shortlist_cost["size"]


def _as_planned(options: FormOptions, plan: SurveyPlan) -> FormOptions:
    return replace(
        options,
        hidden=options.hidden or tuple(plan.hidden.index),
        population=options.population or plan.population,
        precision=options.precision or plan.precision,
    )


def _check_texts(options: FormOptions, groups: tuple[str, ...]) -> None:
    """A misspelt name would leave a question without its words."""
    names = [*groups, *(f"{group}:{language}" for language in options.languages for group in groups)]
    for name in ("labels", "definitions"):
        positions(name, getattr(options, name) or (), names, fold=fold)
    for name in ("regions", "interviewers"):
        choices = [xlsform.choice_name(own) for own in getattr(options, name)]
        if len(set(choices)) < len(choices) or not all(choices):
            raise NsumError(f"{option(name)} has a blank name, or two that differ only in signs. Change one.")
