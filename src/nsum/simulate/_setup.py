"""What a study draws and fits."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import pandas as pd
from pydantic import InstanceOf

from nsum._analysis.validate import SAMPLER_OPTIONS, models_among
from nsum._base import options as check
from nsum._base.errors import NsumError
from nsum._base.estimate_options import CALIBRATION_OPTIONS, EstimateOptions
from nsum._base.model_options import ModelOptions
from nsum._base.notes import Note
from nsum._base.options import Options, declare, declared, one_of, positions, refuse_unknown
from nsum._base.phrases import Language, counted, current_language, listed, option, quoted
from nsum._base.survey_options import SurveyOptions
from nsum._bayes.sampling import libraries
from nsum._io.names import fold
from nsum._passes.first_pass import Sample
from nsum._results.codec import plain
from nsum._stats.methods import ALL_METHODS
from nsum._stats.own_functions import OwnFunction, Tried, labelled_methods, name_of
from nsum._survey.opening import examine, open_frame
from nsum.simulate import _simulators
from nsum.simulate._grid import SET_BY_THE_STUDY, axis, combinations, labels_of, recorded, settings_and_grid
from nsum.simulate._network import Network, NetworkOptions, from_network
from nsum.simulate._own_simulator import OwnSimulation, own_simulation
from nsum.simulate._simulation import Simulation

MOST_REPEATS = 1_000_000
# Every survey's seed then fits a double, as R needs.
_LARGEST_SEED = 2**32
# R's set.seed takes no larger one.
_OWN_SEEDS = 2**31
# Those of an estimate's options that a study passes on. Its seed is the repeat's.
ESTIMATE_OPTIONS = (*CALIBRATION_OPTIONS, "replicates", "level")
# A setting may also hold these options of the analysis.
_OF_SURVEY = ("topcode", "topcode_known", "missing", "missing_hidden")
_OF_ESTIMATE = (*CALIBRATION_OPTIONS, "replicates", "trim")
ANALYSIS_OPTIONS = {
    own.name: own
    for own in declared(
        SurveyOptions, EstimateOptions, ModelOptions, only=_OF_SURVEY + _OF_ESTIMATE + SAMPLER_OPTIONS
    )
}
# Beyond this many, the held-out groups' estimates would take gigabytes.
MOST_HELD_OUT_KEPT = 2_000_000
# A setting's place in the grid, and a repeat's number.
Key = tuple[int, int]
_METHODS = check.rule(lambda _, given: labelled_methods(given))
_PATH = check.worded(InstanceOf[str] | InstanceOf[PathLike], "takes a file's path")  # type: ignore[type-arg]


@dataclass(frozen=True, kw_only=True)
class StudyOptions(Options):
    repeats: int = declare(
        "whole", "How many surveys to simulate for each setting.", 100, check.whole(1, MOST_REPEATS)
    )
    methods: Any = declare(
        "names",
        "The methods to score, by default all. It also takes Bayesian models and your own functions.",
        None,
        _METHODS,
    )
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
_OF_NETWORK = ("network", "groups", "nodes")


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a worker needs. `settings` has the full options at each point of the grid.

    Those named in `of_analysis` do not go to the simulator. `networks` go by a setting's label for them,
    which is None where the study has only one. `keeps_all` says whether the held-out estimates are kept.
    """

    simulator: str | OwnFunction
    networks: dict[Any, Network]
    settings: list[dict[str, Any]]
    of_analysis: frozenset[str]
    methods: dict[str, Tried]
    nested: bool
    seed: int
    estimate: EstimateOptions
    language: Language
    keeps_all: bool = True

    @property
    def own_functions(self) -> list[str]:
        return [own.name for own in (self.simulator, *self.methods.values()) if isinstance(own, OwnFunction)]

    def seed_of(self, repeat: Any) -> Any:
        """The same in every setting, so that settings differ by less noise."""
        seed = self.seed * MOST_REPEATS + repeat
        return seed % _OWN_SEEDS if isinstance(self.simulator, OwnFunction) else seed

    def simulation(self, setting: int, repeat: int) -> Simulation | OwnSimulation:
        options = {name: own for name, own in self.settings[setting].items() if name not in self.of_analysis}
        options["seed"] = self.seed_of(repeat)
        if isinstance(self.simulator, OwnFunction):
            place = f" in setting {setting + 1:,} of the grid" if len(self.settings) > 1 else ""
            return own_simulation(self.simulator, options, place)
        if self.networks:
            return self.networks[options.pop("network", None)].simulation(**options, threads=1)
        return SIMULATORS[self.simulator][0](**options, threads=1)

    def chosen(self, setting: int, names: Iterable[str]) -> dict[str, Any]:
        """Those of these options of the analysis that the setting has."""
        return {name: self.settings[setting][name] for name in names if name in self.of_analysis}

    def examined(self, simulation: Simulation | OwnSimulation, setting: int) -> Sample:
        options = {"population": simulation.population, "hidden": simulation.hidden, **simulation.design}
        options |= {"threads": 1, "is_trusted": True, **self.chosen(setting, _OF_SURVEY)}
        opened = open_frame(simulation.data, simulation.known, options)
        # Just one row is sampled for the checks of heaping and codes, whose notes a study has no use for.
        return examine(opened, step=opened.source.rows_hint)

    def for_estimate(self, setting: int, repeat: int) -> EstimateOptions:
        return replace(self.estimate, **self.chosen(setting, _OF_ESTIMATE), seed=self.seed_of(repeat))

    def for_models(self, setting: int, repeat: int) -> dict[str, ModelOptions]:
        given = self.chosen(setting, SAMPLER_OPTIONS)
        return models_among(self.methods.values(), given, self.for_estimate(setting, repeat))

    def description(self) -> dict[str, Any]:
        """Everything that a repeat's numbers depend on, as plain data. A function is only named."""
        digests = {str(label): network.digest() for label, network in self.networks.items()}
        is_own, named = callable(self.simulator), {label: name_of(own) for label, own in self.methods.items()}
        return {
            "simulator": name_of(self.simulator),
            "network": digests["None"] if None in self.networks else digests or None,
            "settings": [
                {name: recorded(item, as_given=is_own) for name, item in own.items()} for own in self.settings
            ],
            "methods": sorted(own if own == label else f"{label}={own}" for label, own in named.items()),
            "nested": self.nested,
            "seed": self.seed,
            **{name: plain(getattr(self.estimate, name)) for name in ESTIMATE_OPTIONS},
        }


def simulator_name(simulator: object) -> str:
    for name, (function, _) in SIMULATORS.items():
        if simulator is function or (isinstance(simulator, str) and simulator == function.__name__):
            return name
    return one_of("simulator", simulator, list(SIMULATORS))


def simulator_of(given: object) -> str | OwnFunction:
    if not callable(given) or any(given is function for function, _ in SIMULATORS.values()):
        return simulator_name(given)
    return OwnFunction.of(given, [name.replace("-", "_") for name in SIMULATORS])


def network_inputs(simulator: str | OwnFunction) -> tuple[str, ...]:
    return _OF_NETWORK if simulator == "from-network" else ()


def default_settings(simulator: str | OwnFunction) -> dict[str, Any]:
    options = declared(SIMULATORS[simulator][1]) if isinstance(simulator, str) else []
    return {field.name: field.default for field in options if field.name not in SET_BY_THE_STUDY}


def setup_of(
    given: object, settings: Any, grid: Any, options: StudyOptions, estimate: EstimateOptions
) -> tuple[Setup, pd.DataFrame, list[Note]]:
    """Also gives the grid's labels, a row a setting, and what is doubtful about the networks."""
    simulator, (fixed, varied) = simulator_of(given), settings_and_grid(settings, grid)
    defaults, inputs, is_own = default_settings(simulator), network_inputs(simulator), callable(simulator)
    taken = simulator.parameters if isinstance(simulator, OwnFunction) else [*defaults, *inputs]
    if not is_own:
        refuse_unknown([*fixed, *varied], [*taken, *ANALYSIS_OPTIONS])
    of_analysis = frozenset(
        name for name in (*fixed, *varied) if name in ANALYSIS_OPTIONS and name not in taken
    )
    networks = (
        _networks({name: fixed.pop(name) for name in inputs if name in fixed}, varied) if inputs else {}
    )
    axes = {name: list(networks) if name in inputs else axis(name, own) for name, own in varied.items()}
    full = combinations(defaults | fixed, axes, options.repeats, as_given=is_own)
    methods, language = options.methods or labelled_methods(list(ALL_METHODS)), current_language()
    setup = Setup(
        simulator, networks, full, of_analysis, methods, options.nested, options.seed, estimate, language
    )
    known = censuses = 0
    for place in range(len(full)):
        simulation = _checked_simulation(setup, place)
        known += len(simulation.known)
        if not is_own:
            full[place]["hidden"] = simulation.hidden
        # Only the sample and the transmission are drawn in a network.
        if (
            networks
            and isinstance(simulation, Simulation)
            and simulation.respondents == simulation.population
        ):
            censuses += bool(simulation.truth["transmission"].isin([0, 1]).all())
    notes = list(dict.fromkeys(note for network in networks.values() for note in network.notes))
    if censuses and options.repeats > 1:
        text = (
            f"In {censuses:,} of the {counted(len(full), 'setting')}, every node answers, so each "
            "repeat is the same survey: the figures are those of one census, whatever their Monte Carlo "
            "errors say. To draw samples, use the setting 'respondents'."
        )
        notes.append(Note("repeats-identical", text, warning=True))
    keeps_all = known * len(methods) * options.repeats <= MOST_HELD_OUT_KEPT
    return replace(setup, keeps_all=keeps_all), labels_of(axes, defaults, as_given=is_own), notes


def _checked_simulation(setup: Setup, setting: int) -> Simulation | OwnSimulation:
    """A setting's first survey. What would fail in every repeat is refused before any work is done."""
    simulation, estimate = setup.simulation(setting, 0), setup.for_estimate(setting, 0)
    for name in ("calibrate_on", "exclude"):
        positions(name, getattr(estimate, name) or (), list(simulation.known.index), "known group", fold)
    if isinstance(simulation, OwnSimulation) or setup.chosen(setting, _OF_SURVEY):
        setup.examined(simulation, setting)
    if setup.for_models(setting, 0):
        libraries()
    elif unused := setup.chosen(setting, SAMPLER_OPTIONS):
        raise NsumError(
            f"The setting {listed(unused)} is for a Bayesian model. Name one in {option('methods')}."
        )
    return simulation


def _networks(shared: dict[str, Any], varied: Mapping[str, Any]) -> dict[Any, Network]:
    """One of the grid's networks may be a mapping, which then holds its own groups and nodes too."""
    if any(name in varied for name in _OF_NETWORK[1:]):
        raise NsumError(
            f"In {option('grid')}, 'groups' and 'nodes' vary only with their network. Give each 'network' "
            "there as its own 'network' and 'groups' by name."
        )
    each = varied.get("network", {None: {}})
    if not (isinstance(each, Mapping | list | tuple) and each):
        raise NsumError(f"In {option('grid')}, 'network' takes a list of networks, or networks by name.")
    found = {}
    for label, own in each.items() if isinstance(each, Mapping) else enumerate(each, 1):
        inputs = shared | (dict(own) if isinstance(own, Mapping) else {"network": own})
        refuse_unknown(inputs, _OF_NETWORK)
        if not inputs.keys() >= {"network", "groups"}:
            raise NsumError(
                f"This study needs a 'network' and its 'groups'. Give them in {option('settings')}."
            )
        try:
            found[label] = Network(**inputs)
        except NsumError as refusal:
            raise refusal if label is None else NsumError(f"In network {quoted(label)}: {refusal}") from None
    return found
