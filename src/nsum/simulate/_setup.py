"""What a study draws and fits, and one repeat of it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, product
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pydantic import InstanceOf

from nsum._analysis.estimate import estimate_of
from nsum._analysis.validate import breakdown_to_validate, held_out_or_refuse
from nsum._base import options as check
from nsum._base.errors import NsumError, ProblemsError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note
from nsum._base.options import (
    Options,
    declare,
    declared,
    is_mapping,
    is_number,
    one_of,
    positions,
    refuse_unknown,
    several,
)
from nsum._base.phrases import Language, counted, current_language, listed, option, quoted, speaking
from nsum._io.names import fold
from nsum._passes.first_pass import Sample
from nsum._passes.sums import Floats
from nsum._results.codec import plain
from nsum._results.study import HELD_OUT, HIDDEN, INTERVAL_SCORES
from nsum._stats.methods import ALL_METHODS, methods_named
from nsum._survey.opening import examine, open_frame
from nsum.simulate import _simulators
from nsum.simulate._network import Network, NetworkOptions, from_network
from nsum.simulate._simulation import Simulation

MOST_REPEATS = 1_000_000
# Every survey's seed then fits a double, as R needs.
_LARGEST_SEED = 2**32
# Those of an estimate's options that a study passes on. Its seed is the repeat's.
ESTIMATE_OPTIONS = ("calibrate_on", "intercept", "replicates", "level")
# A setting's place in the grid, and a repeat's number.
Key = tuple[int, int]
# The labels, and either a failure or those of the scores that exist. Checkpoints hold rows as they are.
ScoreRow = dict[str, Any]
SCORES = ("bias", "mape", "mape_basic", "mse", "log_error", "zeros", *INTERVAL_SCORES)
# What a survey's own numbers can cause. Refusals are among them; a fault of the machine is not.
_FAILURES = (ValueError, ArithmeticError)
_METHODS = check.rule(lambda _, given: tuple(method.name for method in methods_named(given)))
_PATH = check.worded(InstanceOf[str] | InstanceOf[PathLike], "takes a file's path")  # type: ignore[type-arg]


@dataclass(frozen=True, kw_only=True)
class StudyOptions(Options):
    repeats: int = declare(
        "whole", "How many surveys to simulate for each setting.", 100, check.whole(1, MOST_REPEATS)
    )
    methods: Any = declare("names", "The methods to score. By default all.", None, _METHODS)
    nested: bool = declare(
        "flag",
        "When a known group is estimated as if hidden, also leave it out of the other groups' degrees. The "
        "paper does not.",
        True,
    )
    seed: int = declare(
        "whole",
        "The seed of the study. Repeat r, counted from 0, simulates with the seed 1,000,000 × this + r.",
        0,
        check.whole(0, _LARGEST_SEED),
    )
    checkpoint: Any = declare(
        "text",
        "A file that keeps each finished repeat, so that an interrupted study can resume.",
        None,
        _PATH,
    )
    threads: int | None = declare(
        "whole",
        "How many processor cores to use. By default all. The results do not depend on it.",
        None,
        check.THREADS,
    )
    scheduler: Any = declare("text", "A Dask scheduler's address, or a client, to run the repeats.", None)


OPTIONS = (*(own.name for own in declared(StudyOptions)), *ESTIMATE_OPTIONS)
SIMULATORS: dict[str, tuple[Callable[..., Simulation], type[Any]]] = {
    "binomial": (_simulators.binomial, _simulators.BinomialOptions),
    "block-model": (_simulators.block_model, _simulators.BlockModelOptions),
    "household": (_simulators.household, _simulators.HouseholdOptions),
    "from-network": (from_network, NetworkOptions),
}
_SET_BY_THE_STUDY = ("seed", "threads")
# Every setting is checked before any work, and every survey's scores stay in memory.
_MOST_SETTINGS, _MOST_SURVEYS = 100_000, 10_000_000


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a worker needs. `settings` has the simulator's full options at each point of the grid."""

    simulator: str
    network: Network | None
    settings: list[dict[str, Any]]
    methods: tuple[str, ...]
    nested: bool
    seed: int
    estimate: EstimateOptions
    language: Language

    def seed_of(self, repeat: Any) -> Any:
        """The same in every setting, so that settings differ by less noise."""
        return self.seed * MOST_REPEATS + repeat

    def simulation(self, setting: int, repeat: int) -> Simulation:
        draw = self.network.simulation if self.network else SIMULATORS[self.simulator][0]
        return draw(**self.settings[setting], seed=self.seed_of(repeat), threads=1)

    def description(self) -> dict[str, Any]:
        """Everything that a repeat's numbers depend on, as plain data."""
        return {
            "simulator": self.simulator,
            "network": self.network.digest() if self.network else None,
            "settings": [{name: _plain(item) for name, item in own.items()} for own in self.settings],
            "methods": sorted(self.methods),
            "nested": self.nested,
            "seed": self.seed,
            **{name: plain(getattr(self.estimate, name)) for name in ESTIMATE_OPTIONS},
        }


def simulator_name(simulator: object) -> str:
    for name, (function, _) in SIMULATORS.items():
        if simulator is function or (isinstance(simulator, str) and simulator == function.__name__):
            return name
    return one_of("simulator", simulator, list(SIMULATORS))


def network_inputs(simulator: str) -> tuple[str, ...]:
    return ("network", "groups", "nodes") if SIMULATORS[simulator][0] is from_network else ()


def default_settings(simulator: str) -> dict[str, Any]:
    options = declared(SIMULATORS[simulator][1])
    return {field.name: field.default for field in options if field.name not in _SET_BY_THE_STUDY}


def setup_of(
    simulator: object, settings: Any, grid: Any, options: StudyOptions, estimate: EstimateOptions
) -> tuple[Setup, pd.DataFrame, list[Note]]:
    """Also gives the grid's labels, a row a setting, and what is doubtful about the network."""
    name, fixed, varied = simulator_name(simulator), _mapping("settings", settings), _mapping("grid", grid)
    inputs = network_inputs(name)
    _check_names(fixed, varied, default_settings(name), inputs)
    given = {key: fixed.pop(key) for key in inputs if key in fixed}
    axes = {key: _axis(key, values) for key, values in varied.items()}
    _check_size(axes, options.repeats)
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    shared = default_settings(name) | {key: _reusable(value) for key, value in fixed.items()}
    network = Network(**given) if inputs else None
    methods, full = options.methods or tuple(ALL_METHODS), [shared | point for point in points]
    setup = Setup(name, network, full, methods, options.nested, options.seed, estimate, current_language())
    censuses = 0
    for place, own in enumerate(setup.settings):
        simulation = setup.simulation(place, 0)
        known = list(simulation.known.index)
        positions("calibrate_on", estimate.calibrate_on or (), known, "known group", fold)
        own["hidden"] = simulation.hidden
        # Only the sample and the transmission are drawn in a network.
        if network and options.repeats > 1 and simulation.respondents == simulation.population:
            censuses += bool(simulation.truth["transmission"].isin([0, 1]).all())
    notes = list(network.notes) if network else []
    if censuses:
        text = (
            f"In {censuses:,} of the {counted(len(points), 'setting')}, every node answers, so each "
            "repeat is the same survey: the figures are those of one census, whatever their Monte Carlo "
            "errors say. To draw samples, use the setting 'respondents'."
        )
        notes.append(Note("repeats-identical", text, warning=True))
    labels = product(*(_labels(key, values) for key, values in axes.items()))
    return setup, pd.DataFrame(labels, range(len(points)), list(axes)), notes


def _check_size(axes: Mapping[str, list[Any]], repeats: int) -> None:
    count = math.prod(map(len, axes.values()))
    if count > _MOST_SETTINGS:
        lengths = " × ".join(f"{len(values):,} of {quoted(name)}" for name, values in axes.items())
        raise NsumError(f"The grid has {count:,} settings ({lengths}). Try at most {_MOST_SETTINGS:,}.")
    if count * repeats > _MOST_SURVEYS:
        fewer = option("repeats", _MOST_SURVEYS // count)
        raise NsumError(f"A study draws at most {_MOST_SURVEYS:,} surveys. Use {fewer} or fewer.")


def _mapping(name: str, value: Any) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        example = {"respondents": [500, 2000] if name == "grid" else 500}
        raise NsumError(f"{option(name)} maps the simulator's options to values: {option(name, example)}.")
    return {str(key): item for key, item in (value or {}).items()}


def _check_names(
    fixed: Mapping[str, Any], varied: Mapping[str, Any], options: Iterable[str], inputs: tuple[str, ...]
) -> None:
    for name in _SET_BY_THE_STUDY:
        if name in fixed or name in varied:
            raise NsumError(f"The study sets each survey's {quoted(name)}. Give the study {option(name)}.")
    refuse_unknown([*fixed, *varied], [*options, *inputs])
    if both := [name for name in varied if name in fixed]:
        raise NsumError(f"{option('settings')} and {option('grid')} both give {listed(both)}. Keep one.")
    if any(name in varied for name in inputs) or any(name not in fixed for name in inputs[:2]):
        raise NsumError(f"A study has one network. Give its 'network' and 'groups' in {option('settings')}.")


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, Mapping):
        raise NsumError(f"{option('grid')} needs a list for {quoted(name)}. Put each mapping in one.")
    if isinstance(values, range | Iterator):  # It may be far too long to list.
        values = list(islice(values, _MOST_SETTINGS + 1))
        if len(values) > _MOST_SETTINGS:
            raise NsumError(f"The grid has over {_MOST_SETTINGS:,} values of {quoted(name)}. Try fewer.")
    return [_reusable(item) for item in (sorted(values) if isinstance(values, set) else several(values))]


def _labels(name: str, values: list[Any]) -> list[Any]:
    labels = [_label(value) for value in values]
    if not labels or len(set(labels)) < len(labels):
        raise NsumError(f"{option('grid')} needs one or more values for {quoted(name)}, each of them once.")
    return list(map(str, labels)) if any(isinstance(label, str) for label in labels) else labels


def _reusable(value: Any) -> Any:
    """Every repeat reads the value, which an iterator would not survive."""
    if is_mapping(value):
        return {str(key): item for key, item in value.items()}
    return value if isinstance(value, str | tuple) or not isinstance(value, Iterable) else several(value)


def _plain(value: Any) -> Any:
    """One form for what means the same: a list of one number is that number."""
    value = plain(value)
    return value[0] if isinstance(value, list) and len(value) == 1 and is_number(value[0]) else value


def _label(value: Any) -> Any:
    """A number or a flag as it is, and all else as text."""
    value = _plain(value)
    if isinstance(value, dict):
        return ", ".join(f"{key}={_label(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(str(_label(item)) for item in value) or "none"
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "default" if value is None else value


def run_repeat(setup: Setup, key: Key) -> list[ScoreRow]:
    with speaking(setup.language):
        simulation = setup.simulation(*key)
        hidden = simulation.hidden
        options = {"population": simulation.population, "hidden": hidden, "threads": 1, "is_trusted": True}
        opened = open_frame(simulation.data, simulation.known, options | simulation.design)
        # Just one row is sampled for the checks of heaping and codes, whose notes a study has no use for.
        examined = cache(lambda: examine(opened, step=opened.source.rows_hint))

        def scanned() -> Sample:
            if examined().problems:
                raise ProblemsError(examined().problems)
            return examined()

        methods = methods_named(setup.methods)
        breakdown = cache(lambda: breakdown_to_validate(scanned(), methods, setup.estimate, setup.nested))
        rows: list[ScoreRow] = []
        for method in methods:
            labels = {"method": method.name, "target": HELD_OUT}
            try:
                held = held_out_or_refuse(scanned(), method, setup.estimate, breakdown(), setup.nested)
                rows.append(labels | _errors(held.sizes, held.basic, held.estimates))
            except _FAILURES as error:
                rows.append(labels | {"failure": str(error)})
            if hidden:
                labels = {"method": method.name, "target": HIDDEN}
                own = replace(setup.estimate, method=method.name, seed=setup.seed_of(key[1]))
                try:
                    scores = list(_hidden_scores(simulation, scanned(), own))
                except _FAILURES as error:
                    scores = [{"group": group, "failure": str(error)} for group in hidden]
                rows += [labels | row for row in scores]
        return rows


def _errors(sizes: Floats, basic: Floats, estimates: Floats) -> ScoreRow:
    """Means over the groups. As in a validation, an estimate that is missing or negative counts as 0."""
    ratios, basic_ratios = (np.where(values > 0, values, 0) / sizes for values in (estimates, basic))
    scores = {
        "bias": (ratios - 1).mean(),
        "mape": abs(ratios - 1).mean(),
        "mape_basic": abs(basic_ratios - 1).mean(),
        "mse": ((ratios - 1) ** 2).mean(),
        "log_error": abs(np.log(ratios[ratios > 0])).mean() if ratios.any() else math.nan,
        "zeros": (ratios == 0).mean(),
    }
    return {name: float(value) for name, value in scores.items() if not math.isnan(value)}


def _hidden_scores(simulation: Simulation, scanned: Sample, options: EstimateOptions) -> Iterator[ScoreRow]:
    table = estimate_of(scanned, options).hidden
    for group, fit in zip(table.index, table.to_dict("records"), strict=True):
        size = float(simulation.truth["size"][group])
        row = {"group": group} | _errors(*np.array([[size], [fit["basic"]], [fit["estimate"]]]))
        for kind in ("ci", "pi") if options.replicates else ():
            low, high = fit[f"{kind}_low"], fit[f"{kind}_high"]
            row[f"{kind}_coverage"] = float(low <= size <= high)  # A missing interval is a miss.
            if math.isfinite(high - low):
                row[f"{kind}_width"] = (high - low) / size
        yield row
