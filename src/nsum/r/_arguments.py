"""The arguments of an R call, in which a survey's options and a function's own are mixed."""

import hashlib
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from nsum._base.errors import NsumError
from nsum._base.options import declared, flag, refuse_unknown
from nsum._base.phrases import option
from nsum._base.survey_options import SurveyOptions
from nsum._io.r_objects import DESIGN_OPTIONS, SurveyDesign, as_data, as_option, as_sizes
from nsum._io.request import ReadOptions
from nsum._passes.first_pass import Opened
from nsum._passes.sums import Floats
from nsum._results.estimate import Estimate
from nsum._results.loading import from_text
from nsum._results.model import ModelEstimate
from nsum._results.record import AN_ARRAY, BY_ROW
from nsum._survey.opening import Scope, checked_sample, open_any
from nsum._survey.survey import Survey, survey_of

SURVEY_OPTIONS = (*(field.name for field in declared(SurveyOptions, ReadOptions)), "columns")
SURVEY_ARGUMENTS = ("data", "known", *SURVEY_OPTIONS, "stream", "scheduler")
_SAVED = "nsum_result"
_MOST_REMEMBERED, _MOST_MODELS, _MOST_DOMAIN_BYTES = 500, 20, 250_000_000
_DATA, _SIZES = ("data", "members", "rwanda"), ("known", "probes")


def keywords(function: Callable[..., Any]) -> list[str]:
    """The options that a function takes by name, after its first argument."""
    _, *parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD]


def _key(text: str) -> bytes:
    return hashlib.sha256(text.strip().encode()).digest()


class _Unsaved(NamedTuple):
    """R may save its result, so what could give answers away stays in this process."""

    in_draw_order: dict[str, Any]
    domain_draws: Floats | None
    of_model: Mapping[str, Callable[..., Any]]


_UNSAVED: dict[bytes, _Unsaved] = {}


def remember(text: str, fit: Estimate) -> None:
    """Pairing needs the order of the replicates, and a model's residuals need its rows."""
    if fit._record.shuffled:
        return
    in_order = {"replicates": fit.replicates, "_record": fit._record}
    makers = fit._summaries.makers if isinstance(fit, ModelEstimate) else {}
    _UNSAVED.pop(_key(text), None)
    _UNSAVED[_key(text)] = _Unsaved(in_order, fit._summaries.domain_draws, makers)
    models = held = 0
    for age, (key, own) in enumerate(reversed(list(_UNSAVED.items()))):
        models += bool(own.of_model)
        held += 0 if own.domain_draws is None else own.domain_draws.nbytes
        too_many = own.of_model and models > _MOST_MODELS
        too_large = age and own.domain_draws is not None and held > _MOST_DOMAIN_BYTES
        if too_many or too_large or age >= _MOST_REMEMBERED:
            del _UNSAVED[key]


def _restored(value: Any) -> Any:
    """With the results that `as_saved` in the R sources sent as their JSON."""
    if isinstance(value, list):
        return [_restored(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _SAVED not in value:
        return {key: _restored(item) for key, item in value.items()}
    result = from_text(value[_SAVED])
    if isinstance(result, Estimate) and (unsaved := _UNSAVED.get(_key(value[_SAVED]))):
        summaries = replace(result._summaries, domain_draws=unsaved.domain_draws, makers=unsaved.of_model)
        return replace(result, **unsaved.in_draw_order, _summaries=summaries)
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
