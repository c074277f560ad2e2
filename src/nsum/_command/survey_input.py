"""The arguments that name a survey, which most commands share."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Annotated, Any, TypeVar

import typer

from nsum._base.errors import NsumError, UnknownGroupError, UnmatchedNamesError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.options import declared, refuse_unknown
from nsum._base.phrases import option
from nsum._base.survey_options import ROLES_OF_SEVERAL, SurveyOptions
from nsum._command.flags import Command, flags, kind_of, split, with_lists, with_parameters
from nsum._io.names import fold
from nsum._io.opening import rereadable
from nsum._io.request import ReadOptions
from nsum._passes.first_pass import Opened
from nsum._survey.opening import Scope, checked_sample, open_any
from nsum._survey.survey import Survey, survey_of

_LISTS_OF_COLUMNS = ("hidden", "known_columns", "replicate_weights", *ROLES_OF_SEVERAL)
_MOST_READINGS = 16
Result = TypeVar("Result")


@dataclass(frozen=True)
class SurveyInput:
    path: str
    known: str | None
    stream: bool | None
    scheduler: str | None
    options: dict[str, Any]
    # Opening may take several tries, and a pipe can be read only once.
    survey_file: Callable[[], Any]
    known_file: Callable[[], Any]

    def files(self, options: dict[str, Any]) -> list[str]:
        """What no output may replace, with the tables that an estimate's options name."""
        tables = [
            options.get(own.name) for own in declared(EstimateOptions) if own.metadata["kind"] == "table"
        ]
        return [path for path in (self.path, self.known, *tables) if isinstance(path, str)]

    def load(self, further: Sequence[str] = ()) -> Survey:
        return survey_of(checked_sample(self.open(Scope(further))))

    def load_for(self, options: dict[str, Any]) -> tuple[Survey, dict[str, Any]]:
        """The survey, and the options with their lists of names as Python takes them."""
        options = with_lists(options, "by", "methods")
        survey = self.load(options.get("by", ()))
        return survey, with_group_names(options, survey, "calibrate_on", "keep")

    def analyse(self, function: Callable[..., Result], options: dict[str, Any]) -> Result:
        survey, options = self.load_for(options)
        return function(survey, **options)

    def open(self, scope: Scope) -> Opened:
        """Commas separate names, unless the file lacks those columns and has one of the whole name."""
        refusals = []
        for options in islice(self._readings(), _MOST_READINGS):
            try:
                given = options | {"stream": self.stream, "scheduler": self.scheduler}
                return open_any(self.survey_file(), self.known_file(), given, scope)
            except (UnmatchedNamesError, UnknownGroupError) as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def _readings(self) -> Iterator[dict[str, Any]]:
        texts = [(name, text) for name in _LISTS_OF_COLUMNS for text in self.options.get(name, ())]
        pair_given = len(self.options.get("known_columns", ())) == 2
        choices = [
            [[text]] if "," not in text or (name == "known_columns" and pair_given)
            else [split([text]), [text]][: 1 if name == "known_columns" else 2]
            for name, text in texts
        ]  # fmt: skip
        for reading in product(*choices):
            lists: dict[str, list[str]] = {}
            for (name, _), names in zip(texts, reading, strict=True):
                lists.setdefault(name, []).extend(names)
            yield self.options | lists


def with_group_names(options: dict[str, Any], survey: Survey, *names: str) -> dict[str, Any]:
    """Split these options' texts at commas, but for those that are a group's whole name."""
    groups = set(map(fold, [*survey.known.index, *survey.hidden]))
    return options | {
        name: [one for text in options[name] for one in ([text] if fold(text) in groups else split([text]))]
        for name in names
        if name in options
    }


def read_options(texts: list[str]) -> dict[str, Any]:
    """Survey and file options given as NAME=VALUE, each value as its own flag would take it."""
    fields = {field.name: field for field in declared(SurveyOptions, ReadOptions)}
    given: dict[str, list[str]] = {}
    for text in texts:
        name, _, value = text.partition("=")
        given.setdefault(name.replace("-", "_"), []).append(value)
    refuse_unknown(given, fields)
    options = {}
    for name, values in given.items():
        kind, _, read = kind_of(fields[name])
        options[name] = read(
            name, values[-1] if kind is str else split(values) if name in _LISTS_OF_COLUMNS else values
        )
    return options


def _shared(
    survey: Annotated[
        str,
        typer.Argument(
            help="The survey: a file, a folder of files, or - for standard input.", metavar="SURVEY"
        ),
    ],
    known: Annotated[
        str | None,
        typer.Option(
            help="The table of the known groups' sizes. Needed unless --degrees is given.", metavar="TABLE"
        ),
    ] = None,
    stream: Annotated[
        bool | None,
        typer.Option(
            help="Read in batches. The default for folders and large files.", rich_help_panel="Files"
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            help="A Dask scheduler, whose workers read the files.", metavar="ADDRESS", rich_help_panel="Files"
        ),
    ] = None,
) -> None:
    """Only its signature is used."""


def on_survey(command: Command) -> Command:
    """Give a command the survey's arguments, which reach it as `source`, a `SurveyInput`."""
    names = [field.name for field in declared(SurveyOptions, ReadOptions)]

    def run(
        survey: str, known: str | None, stream: bool | None, scheduler: str | None, **arguments: Any
    ) -> None:
        options = {name: arguments.pop(name) for name in names if name in arguments}
        with rereadable(survey) as survey_file, rereadable(known) as known_file:
            source = SurveyInput(survey, known, stream, scheduler, options, survey_file, known_file)
            command(source=source, **arguments)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "source"]
    wrapped = with_parameters(command, run, [*inspect.signature(_shared).parameters.values(), *own])
    return flags(ReadOptions, panel="Files")(flags(SurveyOptions, panel="Survey")(wrapped))


def on_optional_survey(command: Command) -> Command:
    """As `on_survey`, but `source` is None where no survey is named."""
    with_survey = on_survey(command)
    own = inspect.signature(command).parameters
    parameters = inspect.signature(with_survey).parameters
    of_survey = [name for name in parameters if name not in own]
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]

    def run(**arguments: Any) -> None:
        if arguments["survey"] is None:
            if given := [name for name in of_survey if arguments[name] is not None]:
                raise NsumError(f"{option(given[0])} describes a pilot. Name its file: nsum plan pilot.csv")
            command(source=None, **{name: arguments[name] for name in arguments if name not in of_survey})
        elif absent := [name for name in required if arguments[name] is None]:
            raise NsumError(f"A plan from a pilot needs {option(absent[0])}.")
        else:
            with_survey(**arguments)

    optional = [p.replace(default=None) if p.default is p.empty else p for p in parameters.values()]
    return with_parameters(command, run, optional)
