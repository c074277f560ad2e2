"""The R functions that differ from Python's."""

import inspect
import platform
import re
import sys
import warnings
from dataclasses import replace
from importlib.metadata import metadata, requires
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nsum
from nsum._analysis.check import check_of
from nsum._analysis.members import OF_QUESTIONS, in_second_sample
from nsum._base.errors import NsumError
from nsum._base.estimate_options import (
    CALIBRATION_OPTIONS,
    INTERVAL_OPTIONS,
    EstimateOptions,
    SensitivityOptions,
)
from nsum._base.notes import raise_warnings
from nsum._base.options import declared, one_of, positive, several, whole_number
from nsum._base.phrases import counted, option, quoted
from nsum._command.monitoring import OWN, monitored
from nsum._io.r_objects import DESIGN_OPTIONS, SurveyDesign, as_option
from nsum._io.r_values import Attributed, Frame, Vector
from nsum._io.writing import write_figure
from nsum._passes.second_pass import degrees_of
from nsum._results.intervals import limits_at
from nsum._results.record import BY_ROW
from nsum._results.saving import spared_by
from nsum._stats.methods import BASIC, PIMLE
from nsum._survey.opening import checked_sample, open_any
from nsum._survey.survey import sample_of, survey_of
from nsum.r._arguments import SURVEY_ARGUMENTS, SURVEY_OPTIONS, Arguments, keywords
from nsum.r._results import for_r, simulation_for_r
from nsum.simulate import Simulation, Study
from nsum.simulate import study as study_of
from nsum.simulate._setup import SIMULATORS, network_inputs, simulator_of

# `weights`, `clusters` and `strata` are the survey's in every R function, as in the command.
_MEMBER_DESIGN = {f"member_{name}": name for name in ("weights", "clusters", "strata")}
_MODELS = {"MLE": BASIC, "PIMLE": PIMLE}
_CARRIED = ("x", "file", "overwrite", "pixels")
_LEAST_DPI, _MOST_PIXELS_ACROSS = 50, 8_000


def check(arguments: Arguments) -> nsum.Check:
    arguments.accept(SURVEY_ARGUMENTS)
    arguments.require("data", "population")
    return check_of(arguments.opened)


def monitor(arguments: Arguments) -> pd.DataFrame:
    arguments.accept(SURVEY_ARGUMENTS, OWN, ["path", "overwrite"])
    arguments.require("data")
    given = arguments.options([*SURVEY_ARGUMENTS, *OWN])
    page, overwrite = arguments.value("path"), arguments.value("overwrite", False)
    return monitored(given.pop("data"), arguments.opened, given, page, overwrite)


def degrees(arguments: Arguments) -> Any:
    arguments.accept(SURVEY_ARGUMENTS)
    return _for_all_rows(degrees_of(sample_of(arguments.survey())).to_numpy(), np.nan, arguments)


def bootstrap_weights(arguments: Arguments) -> pd.DataFrame:
    arguments.accept(SURVEY_ARGUMENTS, own := ["replicates", "seed"])
    weights = arguments.survey().bootstrap_weights(**arguments.options(own))
    return pd.DataFrame(_for_all_rows(weights.to_numpy(), 0.0, arguments), columns=weights.columns)


def _for_all_rows(found: Any, filler: float, arguments: Arguments) -> Any:
    """A subset of a calibrated design still has the other rows, and R would recycle a shorter vector."""
    data = arguments.value("data")
    calibration = data.options.get("calibration") if isinstance(data, SurveyDesign) else None
    if calibration is None:
        return found
    by_row = np.full((len(calibration.whole["weights"]), *found.shape[1:]), filler)
    by_row[calibration.kept] = found
    return by_row


def generalized(arguments: Arguments, *others: str) -> nsum.GeneralizedEstimate:
    own = [name for name in keywords(nsum.generalized) if name not in _MEMBER_DESIGN.values()]
    arguments.accept(SURVEY_ARGUMENTS, own, _MEMBER_DESIGN, others)
    arguments.require("members", "probes", "group")
    options = arguments.options(own)
    if isinstance(options["members"], SurveyDesign) and "replicate_weights" in options["members"].options:
        raise NsumError(f"{option('members')} cannot be a replicate design. Give one made by svydesign().")
    for key in _MEMBER_DESIGN.keys() & arguments.sent.keys():
        options[_MEMBER_DESIGN[key]] = as_option(_MEMBER_DESIGN[key], arguments.sent[key])
    return nsum.generalized(arguments.survey(hidden=options["group"]), **options)


def popularity(arguments: Arguments) -> nsum.Factor:
    arguments.accept(SURVEY_ARGUMENTS, INTERVAL_OPTIONS, ["members", "member_options"])
    arguments.require("members")
    survey = arguments.survey()
    given = arguments.options(OF_QUESTIONS) | (arguments.value("member_options") or {})
    with in_second_sample(arguments.value("member_options")):
        members = survey_of(
            checked_sample(open_any(arguments.value("members"), arguments.value("known"), given))
        )
    return nsum.popularity(survey, members, **arguments.options(INTERVAL_OPTIONS))


def killworth(arguments: Arguments) -> dict[str, Any]:
    arguments.require("ard", "known_sizes", "known_ind", "N")
    ard, sizes, indices = arguments.sent["ard"], arguments.sent["known_sizes"], arguments.sent["known_ind"]
    population = positive("N", as_option("population", arguments.sent["N"]))
    method = _MODELS[one_of("model", arguments.value("model"), list(_MODELS))]
    if not (isinstance(ard, Frame) and isinstance(sizes, Vector) and isinstance(indices, Vector)):
        raise NsumError(
            f"{option('ard')} must be a matrix or a data frame, and {option('known_sizes')} and "
            f"{option('known_ind')} must be vectors."
        )
    named = ard.names is not None and all(ard.names) and len(set(ard.names)) == ard.width
    names = ard.names if ard.names and named else [f"column {place + 1}" for place in range(ard.width)]
    known = [names[whole_number("known_ind", index, 1, ard.width) - 1] for index in indices.items()]
    _check_pairing(known, sizes, names)
    ard.names = names
    hidden = [name for name in names if name not in known]
    rules: dict[str, Any] = {"missing": "drop", "accept": arguments.value("accept")}
    survey = nsum.Survey(ard, pd.Series(sizes.items(), known), population=population, hidden=hidden, **rules)
    fit = nsum.estimate(survey, method=method.name, replicates=0)
    # The result has no place for notes, and nothing may be dropped untold.
    raise_warnings(replace(note, warning=True) for note in fit.notes if not note.warning)
    estimates = fit.hidden["estimate"]
    return {"degrees": fit.degrees.to_numpy(), "sizes": estimates if named else estimates.to_numpy()}


def _check_pairing(known: list[str], sizes: Vector, names: list[str]) -> None:
    if len(known) != len(sizes.values) or len(set(known)) < len(known):
        raise NsumError(
            f"{option('known_ind')} must give a different column for each of the "
            f"{counted(len(sizes.values), 'known size')}."
        )
    for column, name in zip(known, sizes.names or known, strict=True):
        if name != column and name in names:
            raise NsumError(
                f"The size named {quoted(name)} would be paired with the column {quoted(column)}. "
                "Give known_ind = match(names(known_sizes), colnames(ard))."
            )


def report(arguments: Arguments) -> Any:
    from nsum._report.page import check_name

    arguments.require("path")
    check_name(path := arguments.value("path"))
    trials = [field.name for field in declared(SensitivityOptions)]
    tried = SensitivityOptions(**arguments.options(trials))
    own = ("path", "title", "consensus", "overwrite", *trials)
    if "fit" in arguments.sent:
        arguments.accept(["fit"], own)
        fit = arguments.estimate("fit")
    elif "members" in arguments.sent:
        fit = generalized(arguments, *own)
    else:
        fit = arguments.call(nsum.estimate, *own)
    return fit.report(path, **arguments.options(["title", "consensus", "overwrite"]), **vars(tried))


def brief(arguments: Arguments) -> Any:
    arguments.require("path")
    return arguments.estimate("fit").brief(**arguments.options(arguments.sent.keys() - {"fit"}))


def save(arguments: Arguments) -> Any:
    arguments.require("path")
    given, path = arguments.value("fit"), arguments.value("path")
    result = given if isinstance(given, nsum.Factor | nsum.Consensus) else arguments.estimate("fit")
    return result.save(path, **arguments.options(["overwrite"]))


def limits(arguments: Arguments) -> Any:
    level = EstimateOptions(level=arguments.value("level")).level
    return limits_at(arguments.estimate("x"), level, prediction=arguments.value("prediction")).T


def by_respondent(arguments: Arguments) -> Attributed:
    """A model's table as a matrix, whose rows are those of the data."""
    fit, kind = arguments.value("x"), arguments.value("kind")
    table = getattr(fit, kind)() if kind in ("fitted", "degree_draws") else fit.residuals(kind)
    # A draw's label is its row in `replicates`, which R counts from 1.
    names = table.columns + 1 if kind == "degree_draws" else table.columns
    return Attributed(for_r(table.to_numpy()), {"dimnames": [None, for_r(names.astype(str))]})


def plot(arguments: Arguments) -> Any:
    from nsum._report.plots import plot as plot_of

    fit, own = arguments.estimate("x"), [name for name in keywords(plot_of) if name != "ax"]
    with_rows = "data" in arguments.sent
    arguments.accept(own, ["data"], SURVEY_ARGUMENTS if with_rows else (), _CARRIED)
    options = arguments.options(own)
    if with_rows and options.get("kind") in ("slopes", "degrees"):
        fit = _refitted(fit, arguments)
    return _delivered(fit.plot(**options), arguments)


def plot_consensus(arguments: Arguments) -> Any:
    arguments.accept(["groups", "width"], _CARRIED)
    return _delivered(arguments.value("x").plot(**arguments.options(["groups", "width"])), arguments)


def plot_validation(arguments: Arguments) -> Any:
    """It comes as its elements, since R's validations carry no JSON."""
    own = ("method", "nested", "mape_basic", "mape", "reduction")
    arguments.accept(["groups", "width", "labels"], [*own, "table", *_CARRIED])
    table, labels = arguments.value("table").set_index("group"), arguments.value("labels")
    tested = nsum.Validation(table=table, _labels=labels, **arguments.options(own))
    return _delivered(tested.plot(**arguments.options(["groups", "width"])), arguments)


def plot_study(arguments: Arguments) -> Any:
    arguments.accept(["measures"], _CARRIED)
    return _delivered(arguments.value("x").plot(arguments.value("measures")), arguments)


def plot_plan(arguments: Arguments) -> Any:
    from nsum._report.planning_plots import plot_errors

    own = ("curve", "hidden", "precision", "level", "floor", "groups")
    arguments.accept(own, _CARRIED)
    return _delivered(plot_errors(**arguments.options(own)), arguments)


def _refitted(old: nsum.Estimate, arguments: Arguments) -> nsum.Estimate:
    """For a result that lacks the summaries of its rows: the fit again, with its own sizes and options."""
    options = {name: value for name, value in old._options.items() if value not in (None, BY_ROW)}
    # No plot of the rows shows a variance, so only the weights matter, and a design brings its own.
    unused = {"known_columns", *DESIGN_OPTIONS}
    if not isinstance(arguments.sent["data"], SurveyDesign):
        unused.remove("weights")
    of_survey = {name: options[name] for name in SURVEY_OPTIONS if name in options.keys() - unused}
    survey = arguments.survey(known=old.known["size"], **of_survey)
    method = BASIC.name if old._is_custom else options.get("method", BASIC.name)
    calibration = {name: options[name] for name in CALIBRATION_OPTIONS if name in options}
    with warnings.catch_warnings(action="ignore", category=nsum.NsumWarning):  # The first fit gave them.
        fit = nsum.estimate(survey, method=method, replicates=0, **calibration)
    before, after = (pd.concat([own.known["basic"], own.hidden["basic"]]) for own in (old, fit))
    same = np.allclose(before, after.reindex(before.index), 1e-9, 0, equal_nan=True)
    if survey.rows != old._record.rows or not same:
        raise NsumError(
            f"This {option('data')} does not give the fit's estimates. Give the data that it was made from, "
            "with any weights or degrees that were given as one value a row."
        )
    return fit


def _delivered(figure: Any, arguments: Arguments) -> Attributed | None:
    if (file := arguments.value("file")) is not None:
        inputs = spared_by(arguments.value("x"), str(file))
        write_figure(figure, str(file), inputs=inputs, **arguments.options(["overwrite"]))
        return None
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    inches, canvas = figure.get_size_inches(), FigureCanvasAgg(figure)
    dpi = max(_LEAST_DPI, (np.array(arguments.value("pixels")) / inches).min())
    figure.set(dpi=min(dpi, _MOST_PIXELS_ACROSS / inches.max()), facecolor="white")
    canvas.draw()  # type: ignore[no-untyped-call]
    colours = np.array(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    shape = np.array(colours.shape[:2], np.int32)
    return Attributed(colours.view("<i4").ravel(), {"dim": shape, "class": "nativeRaster", "channels": 4})


def config(_: Arguments) -> dict[str, Any]:
    return {
        "python": sys.executable,
        "python_version": platform.python_version(),
        "nsum": nsum.__version__,
        "nsum_path": str(Path(nsum.__file__).parent),
        "dask": find_spec("dask") is not None,
        "bayes": all(map(find_spec, ["arviz", "nutpie"])),
    }


def requirements(arguments: Arguments) -> list[str]:
    """What some extras need, so that they can be added without building nsum again."""
    choices = metadata("nsum").get_all("Provides-Extra", [])
    extras = [one_of("extras", extra, choices) for extra in several(arguments.value("extras"))]
    marked = (re.fullmatch(r"(.+?) *; extra == .(\w+).", line) for line in requires("nsum") or ())
    return [found[1] for found in marked if found and found[2] in extras]


def simulate(arguments: Arguments) -> Any:
    name = one_of("model", str(arguments.value("model", "binomial")).replace("_", "-"), list(SIMULATORS))
    function, inputs = SIMULATORS[name][0], network_inputs(name)
    own, writing = list(inspect.signature(function).parameters), keywords(Simulation.write)
    arguments.accept(["model"], own, writing, ["members"] if inputs else [])
    settings = Arguments({key: value for key, value in arguments.sent.items() if key in own})
    simulation: Any = function(**_settings(settings, name))
    rows: dict[str, Any] = {"data": None}
    if how := arguments.options(writing):
        arguments.require("folder")
        rows["path"] = str(simulation.write(**how).resolve())
    else:
        rows["data"] = simulation.data
    if (members := as_option("members", arguments.sent.get("members"))) is not None:
        choices = members if isinstance(members, dict) else {"group": members}
        if "group" not in choices:
            raise NsumError(f'{option("members")} must name its group, as in members = list(group = "a").')
        rows["members"] = simulation.members(**choices)
    return simulation_for_r(simulation, rows)


def study(arguments: Arguments) -> Study:
    signature, sent = inspect.signature(study_of), arguments.sent
    arguments.accept(signature.parameters)
    options = arguments.options(signature.parameters.keys() - {"settings", "grid"})
    inputs = network_inputs(simulator_of(options.get("simulator", signature.parameters["simulator"].default)))
    # R's empty list has no names, so it arrives as no mapping.
    parts = {name: sent.get(name) or {} for name in ("settings", "grid")}
    for name, part in parts.items():
        plain = (
            {key: own for key, own in part.items() if key not in inputs} if isinstance(part, dict) else part
        )
        options[name] = as_option(name, plain)
    if inputs and all(isinstance(part, dict) for part in parts.values()):
        shared = {name: own for name, own in parts["settings"].items() if name in inputs}
        options["grid"] |= {name: own for name, own in parts["grid"].items() if name in inputs}
        if "network" in options["grid"]:
            options["grid"]["network"] = _networks(options["grid"]["network"], shared)
        else:
            options["settings"] |= _network(Arguments(shared))
    return study_of(**options)


def _networks(each: Any, shared: dict[str, Any]) -> Any:
    def network(own: Any) -> dict[str, Any]:
        return _network(Arguments(shared | (own if isinstance(own, dict) else {"network": own})))

    if isinstance(each, dict):
        return {label: network(own) for label, own in each.items()}
    return list(map(network, each)) if isinstance(each, list) else each


def _settings(arguments: Arguments, simulator: str) -> dict[str, Any]:
    inputs = network_inputs(simulator)
    return arguments.options(arguments.sent.keys() - inputs) | (_network(arguments) if inputs else {})


def _network(arguments: Arguments) -> dict[str, Any]:
    arguments.require("network", "groups")
    network, groups = arguments.sent["network"], arguments.sent["groups"]
    nodes = _ids(arguments.sent.get("nodes"))
    row_names = getattr(network, "row_names", None)
    if isinstance(network, Frame) and network.rows == network.width > 2 and not network.is_data_frame:
        from scipy.sparse import coo_array

        network, row_names = coo_array(network.to_numpy().astype(float)), network.row_names()
    if isinstance(network, Frame):
        network = network.to_pandas()
    elif not hasattr(network, "tocoo"):
        raise NsumError(
            f"{option('network')} must be a graph of igraph, an edge list of two columns, or a square "
            "matrix, dense or sparse."
        )
    elif nodes is None:
        nodes = range(1, network.shape[0] + 1) if row_names is None else row_names
    return {"network": network, "groups": _groups(groups, nodes), "nodes": nodes}


def _ids(value: Any) -> Any:
    return value.array() if isinstance(value, Vector) else value


def _groups(groups: Any, nodes: Any) -> Any:
    def by_position(count: int) -> Any:
        if nodes is not None and len(nodes) != count:
            raise NsumError(
                f"{option('groups')} has {count:,} entries for {len(nodes):,} nodes. Give one a node."
            )
        return pd.RangeIndex(1, count + 1) if nodes is None else pd.Index(nodes)

    def by_node(vector: Vector) -> "pd.Series[Any]":
        return pd.Series(vector.array(), vector.names or by_position(len(vector.values)))

    if isinstance(groups, Vector):
        return by_node(groups)
    if isinstance(groups, Frame):
        table = groups.to_pandas()
        numbered = "node" not in table and groups.last_row_name is None
        return table.set_axis(by_position(len(table))) if numbered else table
    if isinstance(groups, dict):
        return {
            name: by_node(ids) if isinstance(ids, Vector) and ids.values.dtype == bool else _ids(ids)
            for name, ids in groups.items()
        }
    return groups
