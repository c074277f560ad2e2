"""A user's function as a study's simulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.options import declared, is_mapping, positive_by_group, refuse_unknown
from nsum._base.phrases import listed
from nsum._base.survey_options import SurveyOptions
from nsum._stats.own_functions import OwnFunction
from nsum.simulate._simulation import Simulation

_NEEDED = ("data", "known", "population")
_OF_SURVEY = [own.name for own in declared(SurveyOptions) if own.name not in ("hidden", "threads")]


@dataclass(frozen=True, eq=False)
class OwnSimulation:
    """What a study reads of a `Simulation`."""

    data: Any
    known: "pd.Series[float]"
    population: float
    hidden: list[str]
    truth: pd.DataFrame
    design: dict[str, Any]


def own_simulation(simulator: OwnFunction, options: dict[str, Any], place: str) -> Simulation | OwnSimulation:
    """`place` names the setting, if there are several."""
    occasion = f"with the seed {options['seed']}{place}"
    drawn = simulator(occasion, **options)
    if isinstance(drawn, Simulation):
        return drawn
    if not (isinstance(drawn, Mapping) and drawn.keys() >= {*_NEEDED}):
        parts = listed([*_NEEDED, "truth"])
        raise simulator.refusal(f"must return a simulation, or else {parts} by name. It did not {occasion}.")
    try:
        return _from_parts(dict(drawn))
    except NsumError as fault:
        raise simulator.refusal(f"gave a survey that cannot be used {occasion}. {fault}") from None


def _from_parts(design: dict[str, Any]) -> OwnSimulation:
    if "hidden" in design:
        raise NsumError("The hidden groups are those in 'truth', so leave out 'hidden'.")
    refuse_unknown(design, list(dict.fromkeys([*_NEEDED, "truth", "columns", *_OF_SURVEY])))
    data, known, population = map(design.pop, _NEEDED)
    truth = design.pop("truth", {})
    if not (is_mapping(known) and is_mapping(truth)):
        raise NsumError("Give each size in 'known' and 'truth' under its group's name.")
    known = pd.Series(positive_by_group("known", known), dtype=float)
    truth = pd.Series(positive_by_group("truth", truth), dtype=float).drop(known.index, errors="ignore")
    return OwnSimulation(data, known, population, list(truth.index), truth.to_frame("size"), design)
