"""The arguments of an R call, in which a survey's options and a function's own are mixed."""

import hashlib
import inspect
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from nsum._base.errors import NsumError
from nsum._base.options import declared, flag, refuse_unknown
from nsum._base.phrases import option
from nsum._base.survey_options import SurveyOptions
from nsum._io.r_objects import DESIGN_OPTIONS, SurveyDesign, as_data, as_option, as_sizes
from nsum._io.request import ReadOptions
from nsum._passes.first_pass import Opened
from nsum._results.estimate import Estimate
from nsum._results.loading import from_text
from nsum._results.record import AN_ARRAY, BY_ROW
from nsum._survey.opening import Scope, checked_sample, open_any
from nsum._survey.survey import Survey, survey_of

SURVEY_OPTIONS = (*(field.name for field in declared(SurveyOptions, ReadOptions)), "columns")
SURVEY_ARGUMENTS = ("data", "known", *SURVEY_OPTIONS, "stream", "scheduler")
_SAVED = "nsum_result"
_IN_DRAW_ORDER: dict[bytes, dict[str, Any]] = {}
_MOST_REMEMBERED = 500
_DATA, _SIZES = ("data", "members", "rwanda"), ("known", "probes")


def keywords(function: Callable[..., Any]) -> list[str]:
    """The options that a function takes by name, after its first argument."""
    _, *parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD]


def _key(text: str) -> bytes:
    return hashlib.sha256(text.strip().encode()).digest()


def remember(text: str, fit: Estimate) -> None:
    """R may save its result, so the order of the replicates, which pairing needs, stays in this process."""
    if not fit._record.shuffled:
        _IN_DRAW_ORDER[_key(text)] = {"replicates": fit.replicates, "_record": fit._record}
        if len(_IN_DRAW_ORDER) > _MOST_REMEMBERED:
            del _IN_DRAW_ORDER[next(iter(_IN_DRAW_ORDER))]


def _restored(value: Any) -> Any:
    """With the results that `as_saved` in the R sources sent as their JSON."""
    if isinstance(value, list):
        return [_restored(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _SAVED not in value:
        return {key: _restored(item) for key, item in value.items()}
    result = from_text(value[_SAVED])
    if in_order := _IN_DRAW_ORDER.get(_key(value[_SAVED])):
        return replace(result, **in_order)
    if isinstance(result, Estimate) and result.replicates.empty:  # The earliest results hold them only in R.
        return replace(result, replicates=value["replicates"].rename_axis(columns="group"))
    return result


def _is_placeholder(value: Any) -> bool:
    return isinstance(value, str) and value in (BY_ROW, AN_ARRAY)


class Arguments:
    """`sent` holds the values as they came from R."""

    def __init__(self, sent: dict[str, Any]) -> None:
        self.sent = sent

    def accept(self, *names: Iterable[str]) -> None:
        refuse_unknown(self.sent, dict.fromkeys(name for group in names for name in group))

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.sent:
                raise NsumError(f"{option(name)} is required.")

    def value(self, name: str, default: Any = None) -> Any:
        if name not in self.sent:
            return default
        if name in _DATA:
            return as_data(self.sent[name], name)
        return as_sizes(self.sent[name]) if name in _SIZES else _restored(as_option(name, self.sent[name]))

    def estimate(self, name: str) -> Estimate:
        self.require(name)
        if not isinstance(fit := self.value(name), Estimate):
            raise NsumError(f"{option(name)} must be a result of nsum_estimate or nsum_generalized.")
        return fit

    def options(self, names: Collection[str]) -> dict[str, Any]:
        return {name: self.value(name) for name in self.sent if name in names}

    def opened(self, scope: Scope, **defaults: Any) -> Opened:
        given = defaults | self.options(SURVEY_ARGUMENTS)
        self.require(*(name for name in ("data", "population") if name not in given))
        data = given.pop("data")
        if isinstance(data, SurveyDesign) and _is_placeholder(given.get("weights")):
            # These are the options of an earlier fit, and the design has all that they stand for.
            own = set(DESIGN_OPTIONS) - data.defaults.keys()
            given = {name: value for name, value in given.items() if name not in own}
            if "replicate_df" in given.keys() & data.defaults.keys():
                # The earlier fit may have had them from a larger design.
                given["replicate_df"] = min(given["replicate_df"], data.defaults["replicate_df"])
        for name, value in given.items():
            if _is_placeholder(value):
                raise NsumError(f"A result does not hold the values of {option(name)}. Give them again.")
            if name in ("stream", "scheduler") and not isinstance(data, str | list):
                raise NsumError(f"{option(name)} is for data in files. Leave it out.")
        if "stream" in given:
            flag("stream", given["stream"])
        return open_any(data, given.pop("known", None), given, scope)

    def survey(self, **defaults: Any) -> Survey:
        return survey_of(checked_sample(self.opened(Scope(), **defaults)))

    def call(self, function: Callable[..., Any], *others: str) -> Any:
        """Call a function by its parameters' names. Its `survey` is made of `data`, `known` and options."""
        parameters = dict(inspect.signature(function).parameters)
        needed = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
        with_survey = parameters.pop("survey", None) and ("survey" in needed or "data" in self.sent)
        self.accept(SURVEY_ARGUMENTS if with_survey else (), parameters, others)
        self.require(*(name for name in needed if name != "survey"))
        survey = {"survey": self.survey()} if with_survey else {}
        return function(**survey, **self.options(parameters))
