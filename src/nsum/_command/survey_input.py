"""The arguments that name a survey, which most commands share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from inspect import signature
from itertools import islice, product
from typing import Annotated, Any, TypeVar

import typer

from nsum._base.errors import NsumError, UnknownGroupError, UnmatchedNamesError
from nsum._base.estimate_options import TABLES
from nsum._base.model_options import SETS
from nsum._base.options import declared, refuse_unknown
from nsum._base.phrases import option, quoted
from nsum._base.survey_options import ROLES_OF_SEVERAL, SurveyOptions
from nsum._command.flags import Command, flags, kind_of, parameters_of, split, with_lists, with_parameters
from nsum._command.output import file_flag
from nsum._io.names import fold
from nsum._io.opening import rereadable
from nsum._io.request import ReadOptions
from nsum._passes.first_pass import Opened
from nsum._survey.opening import Scope, checked_sample, open_any
from nsum._survey.survey import Survey, survey_of

_LISTS_OF_COLUMNS = ("hidden", "replicate_weights", *ROLES_OF_SEVERAL)
_MOST_READINGS = 16
Result = TypeVar("Result")


@dataclass(frozen=True)
class SurveyInput:
    path: str
    known: str | None
    options: dict[str, Any]
    # Opening may take several tries, and a pipe can be read only once.
    survey_file: Callable[[], Any]
    known_file: Callable[[], Any]

    def files(self, options: dict[str, Any]) -> list[str]:
        """What no output may replace, with the tables that an estimate's options name."""
        tables = [options.get(name) for name in TABLES]
        return [path for path in (self.path, self.known, *tables) if isinstance(path, str)]

    def load(self, further: Sequence[str] = ()) -> Survey:
        return survey_of(checked_sample(self.open(Scope(further))))

    def load_for(self, options: dict[str, Any], further: Sequence[str] = ()) -> tuple[Survey, dict[str, Any]]:
        """The survey, and the options with their lists split at commas, but for a group's whole name."""
        options = with_lists(options, "by")
        survey = self.load(options.get("by", further))
        groups = set(map(fold, [*survey.known.index, *survey.hidden]))
        for name in options.keys() & {"calibrate_on", "exclude", "keep", "groups", *SETS}:
            lists = ([text] if fold(text) in groups else split([text]) for text in options[name])
            options[name] = [group for own in lists for group in own]
        return survey, options

    def analyse(self, function: Callable[..., Result], options: dict[str, Any]) -> Result:
        survey, options = self.load_for(options)
        return function(survey, **options)

    def open(self, scope: Scope) -> Opened:
        """Commas separate names, unless the file lacks those columns and has one of the whole name."""
        refusals = []
        for options in islice(self._readings(), _MOST_READINGS):
            try:
                return open_any(self.survey_file(), self.known_file(), options, scope)
            except (UnmatchedNamesError, UnknownGroupError) as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def _readings(self) -> Iterator[dict[str, Any]]:
        options = self.options
        if len(options.get("known_columns", ())) != 2:
            options = with_lists(options, "known_columns")
        texts = [(name, text) for name in _LISTS_OF_COLUMNS for text in options.get(name, ())]
        choices = [[split([text]), [text]] if "," in text else [[text]] for _, text in texts]
        for reading in product(*choices):
            lists: dict[str, list[str]] = {}
            for (name, _), names in zip(texts, reading, strict=True):
                lists.setdefault(name, []).extend(names)
            yield options | lists


def texts_by_name(name: str, pairs: list[str] | None) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for pair in pairs or ():
        key, sign, text = pair.partition("=")
        if not sign:
            raise NsumError(f"{option(name)} takes NAME=VALUE, not {quoted(pair)}.")
        texts.setdefault(key.strip().replace("-", "_"), []).append(text)
    return texts


def read_options(texts: list[str]) -> dict[str, Any]:
    """Survey and file options given as NAME=VALUE, each value as its own flag would take it."""
    fields = {field.name: field for field in declared(SurveyOptions, ReadOptions)}
    given = texts_by_name("member_options", texts)
    refuse_unknown(given, fields)
    options = {}
    for name, values in with_lists(given, "known_columns", *_LISTS_OF_COLUMNS).items():
        kind, _, read = kind_of(fields[name])
        options[name] = read(name, values[-1] if kind is str else values)
    return options


_SURVEY = typer.Argument(help="A file, a folder of files, or - for standard input.", metavar="SURVEY")
_KNOWN = file_flag("The table of the known groups' sizes. Needed unless --degrees is given.", metavar="TABLE")
_of_files = partial(typer.Option, rich_help_panel="Files")
_STREAM = _of_files(help="Read in batches. The default for folders and large files.")
_SCHEDULER = _of_files(help="A Dask scheduler, whose workers read the files.", metavar="ADDRESS")


def on_survey(command: Command) -> Command:
    """Give a command the survey's arguments, which reach it as `source`, a `SurveyInput`."""
    names = [field.name for field in declared(SurveyOptions, ReadOptions)]

    def run(
        survey: Annotated[str, _SURVEY],
        known: Annotated[str | None, _KNOWN] = None,
        stream: Annotated[bool | None, _STREAM] = None,
        scheduler: Annotated[str | None, _SCHEDULER] = None,
        **arguments: Any,
    ) -> None:
        options = {name: arguments.pop(name) for name in names if name in arguments}
        with rereadable(survey) as survey_file, rereadable(known) as known_file:
            options |= {"stream": stream, "scheduler": scheduler}
            command(source=SurveyInput(survey, known, options, survey_file, known_file), **arguments)

    wrapped = with_parameters(command, run, parameters_of(run) + parameters_of(command, "source"))
    return flags(ReadOptions, panel="Files")(flags(SurveyOptions, panel="Survey")(wrapped))


def on_optional_survey(command: Command) -> Command:
    """As `on_survey`, but `source` is None where no survey is named."""
    with_survey = on_survey(command)
    of_survey = signature(with_survey).parameters.keys() - signature(command).parameters.keys()

    def run(**arguments: Any) -> None:
        if arguments["survey"] is None:
            if given := [name for name in sorted(of_survey) if arguments[name] is not None]:
                raise NsumError(f"{option(given[0])} describes a pilot. Name its file: nsum plan pilot.csv")
            command(source=None, **{name: arguments[name] for name in arguments if name not in of_survey})
        elif arguments["population"] is None:
            raise NsumError(f"A plan from a pilot needs {option('population')}.")
        else:
            with_survey(**arguments)

    optional = [p.replace(default=None) if p.default is p.empty else p for p in parameters_of(with_survey)]
    return with_parameters(command, run, optional)
