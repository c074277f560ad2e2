"""R objects given straight to a survey, by rpy2's users and by the R functions.

Only rpy2's low-level interface is used, so that the user's conversion rules change nothing.
"""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError, NsumWarning
from nsum._base.estimate_options import EstimateOptions
from nsum._base.options import declared
from nsum._base.phrases import listed, option, printable, quoted
from nsum._base.survey_options import LABEL_ROLES, REPLICATE_SETTINGS, ROLES, FromR, SurveyOptions
from nsum._io import r_values
from nsum._io.columns import as_column
from nsum._io.r_values import Attributed, Fetch, Frame, Vector, vector_of


@cache
def interface() -> Any:
    try:
        import_module("rpy2")
    except ImportError as error:
        raise NsumError(
            "nsum.r needs R and the Python package rpy2, and rpy2 is missing. Install R, then run: "
            "pip install rpy2. For R 4.2, install rpy2==3.5.17."
        ) from error
    try:
        import_module("rpy2.robjects")
    except Exception as error:  # rpy2 fails in many ways where R is absent or is another version.
        raise NsumError(
            f"nsum.r needs R, and rpy2 could not start it: {error}\nPut R on the PATH or set R_HOME, and "
            "install rpy2 again after changing R. For R 4.2, install rpy2==3.5.17."
        ) from error
    return import_module("rpy2.rinterface")


@cache
def sources() -> Any:
    """An R environment that sees none of the user's variables, like a package's."""
    base = interface().baseenv
    environment = base["new.env"](parent=base[".BaseNamespaceEnv"])
    for file in sorted((files("nsum") / "_r_sources").iterdir(), key=lambda file: file.name):
        code = base["parse"](text=file.read_text("utf-8"), **{"keep.source": False})
        base["eval"](code, environment)
    return environment


def as_raw(message: bytearray) -> Any:
    raw = interface().baseenv["raw"](float(len(message)))
    bytes_of(raw)[:] = np.frombuffer(message, np.uint8)
    return raw


def bytes_of(raw: Any) -> Any:
    """A view, which keeps the R vector alive."""
    return np.asarray(_Memory(raw))


class _Memory:
    def __init__(self, raw: Any) -> None:
        self._raw = interface().ByteSexpVector(raw)
        self.__array_interface__ = self._raw.__array_interface__


def fetcher(function: Any) -> Fetch:
    return lambda number, part: bytes_of(function(number, part if isinstance(part, int) else as_raw(part)))


def taken_from_r(value: Any, name: str) -> Any:
    message, fetch = sources()["parcel"](interface().ListSexpVector([value]))
    return received(r_values.read(bytes_of(message)), fetcher(fetch), name)[0]


DESIGN_OPTIONS = ("weights", *LABEL_ROLES, "replicate_weights", *REPLICATE_SETTINGS)


@dataclass(frozen=True, eq=False, repr=False)
class SurveyDesign:
    """A design of R's survey package, which `Survey` takes as its data. Given options replace `defaults`."""

    frame: Frame
    options: dict[str, Any]
    defaults: dict[str, Any]

    def added_to(self, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in DESIGN_OPTIONS:
            if given.get(name) is not None and name not in self.defaults:
                raise NsumError(
                    f"The design has its own weights, strata and clusters. Leave out {option(name)}, or give "
                    "the design's data frame."
                )
        return self.defaults | {name: own for name, own in given.items() if own is not None} | self.options


@dataclass(frozen=True, eq=False)
class Calibration:
    """What the calibration explains of a column x of weighted values is `effects @ (fits.T @ x)`.

    `steps` are spans of their columns, in the order in which they are taken out. These are for the rows of
    the whole design, whose options are `whole`. The survey has the rows `kept`.
    """

    effects: Any
    fits: Any
    steps: list[slice]
    whole: dict[str, Any]
    kept: Any


def design_of(parts: Mapping[str, Any]) -> SurveyDesign:
    """`parts` are those of `design_parts` in the R sources."""
    weights = parts["weights"].values
    options = {"weights": weights, "from_r": _from_r(parts)}
    if "replicate_weights" in parts:
        [freedom], [mse] = parts["freedom"].items(), parts["mse"].items()
        defaults = {"replicate_df": max(1, freedom), "replicate_mse": mse}
        return SurveyDesign(parts["variables"], options | _replicate_options(parts), defaults)
    options |= _stage_options(parts, slice(None))
    if parts["calibration"]:
        kept = np.flatnonzero(weights != 0)
        calibration = _calibration(parts["calibration"], parts["order"].items(), options, kept)
        options = options | _stage_options(parts, kept)
        options |= {"weights": weights[kept], "calibration": calibration}
    return SurveyDesign(parts["variables"], options, {"single_cluster": parts["lonely"].items()[0]})


def _from_r(parts: Mapping[str, Any]) -> FromR:
    def holds(name: str, within: Mapping[str, Any] = parts) -> bool:
        return name in within and bool(within[name].items()[0])

    subset, stages = parts["subset"], parts.get("stages", [])
    return FromR(
        is_design=True,
        is_subset=holds("is_subset", subset),
        lacks_strata=holds("lacks_strata", subset),
        chosen_by=tuple(own.items()[0] for own in subset["chosen_by"]),
        stages_of_strata=tuple(depth for depth, stage in enumerate(stages) if holds("is_strata", stage)),
        lone_in_subset=holds("lone_in_subset"),
        made_replicates=holds("is_derived"),
    )


def _stage_options(parts: Mapping[str, Any], rows: Any) -> dict[str, Any]:
    strata = parts["strata"] and parts["strata"].values[rows]
    by_row = "labels", "counts", "fractions"
    stages = [
        {name: stage[name].values[rows] for name in by_row if stage.get(name)} for stage in parts["stages"]
    ]
    index = range(len(stages[0]["counts"]))
    paths = pd.DataFrame({0: "" if strata is None else _labels("strata", strata)}, index)
    counts: dict[tuple[str, ...], int] = {}
    for depth, stage in enumerate(stages, 1):
        for row, *path in paths.drop_duplicates().itertuples():
            counts[tuple(path)] = int(stage["counts"][row])
        if "labels" in stage:
            paths[depth] = _labels("clusters", stage["labels"])
    options = {"strata": strata, "cluster_counts": counts}
    for role, name in {"clusters": "labels", "fpc": "fractions"}.items():
        columns = {depth: stage[name] for depth, stage in enumerate(stages) if name in stage}
        options[role] = pd.DataFrame(columns) if columns else None
    return options


def _labels(role: str, values: Any) -> Any:
    codes, labels = as_column(values, role).labels()
    # A survey reads '1', ' 1' and '1.0' as one label, where the survey package has counted three.
    pairs = pd.DataFrame({"code": codes, "label": values})[codes >= 0].drop_duplicates()
    if len(alike := pairs[pairs["code"].duplicated(keep=False)].sort_values("code", kind="stable")):
        first, second = (f'"{printable(str(label))}"' for label in alike["label"][:2])
        raise NsumError(
            f"The design has the {role} {first} and {second}, which differ only in how they are written. "
            "Give them one label if they are the same, or else plainly different ones."
        )
    return pd.Categorical.from_codes(codes, pd.Index(labels))


def _calibration(steps: list[Any], order: list[int], whole: dict[str, Any], kept: Any) -> Calibration:
    from scipy.sparse import csc_array, hstack

    def matrix(step: dict[str, Any], name: str) -> Any:
        if step["cells"] is None:
            return csc_array(step[name].to_numpy())
        cells = step["cells"].values.astype(np.int64) - 1
        return csc_array((step[name].values, (np.arange(len(cells)), cells)))

    effects, fits = ([matrix(step, name) for step in steps] for name in ("effects", "fits"))
    edges = np.cumsum([0, *(own.shape[1] for own in effects)]).tolist()
    spans = [slice(edges[number - 1], edges[number]) for number in order]
    return Calibration(hstack(effects, "csr"), hstack(fits, "csr"), spans, whole, kept)


def _replicate_options(parts: Mapping[str, Any]) -> dict[str, Any]:
    weights, scales = parts["replicate_weights"].to_numpy(), parts["scales"].values
    if not scales.all():  # These add no variance, and the survey package leaves them out of the mean too.
        weights, scales = weights[:, scales > 0], scales[scales > 0]
    options = {"replicate_weights": weights}
    # Percentiles are right only for a bootstrap whose spread needs no further factor.
    if "bootstrap" in parts["type"].items()[0] and np.allclose(scales * (len(scales) - 1), 1, 0, 1e-12):
        return options | {"replicate_type": "bootstrap"}
    return options | {"replicate_type": "other", "replicate_scale": scales}


_BY_ROW = {*ROLES, "by"}
_MOST_COLUMN_NAMES = 1_000
# The names on these mean nothing, as in `population = sizes["total"]`.
_NEVER_BY_NAME = {"columns", "frame_ratio"} | {
    field.name
    for field in declared(SurveyOptions, EstimateOptions)
    if field.metadata["kind"] in {"text", "number", "whole", "flag", "names"}
}


def received(sent: dict[str, Any] | None, fetch: Fetch, name: str) -> Any:
    """What `describe` in the R sources sent: a `Vector`, a `Frame`, a list, a design, and so on."""
    if sent is None:
        return None
    [kind] = sent["kind"]
    if kind == "table":
        return Frame(sent, fetch)
    if kind == "function":
        return RFunction(sent, fetch)
    if kind == "design":
        return design_of(received(sent["parts"], fetch, name))
    if kind == "sparse":
        from scipy.sparse import coo_array

        cells = sent["values"].copy(), (sent["rows"] - 1, sent["columns"] - 1)
        matrix = coo_array(cells, shape=tuple(sent["shape"].tolist()))
        matrix.row_names = sent["row_names"]
        return matrix
    if kind != "list":
        return vector_of(sent, name)
    keys = sent["names"] or [name] * len(sent["items"])
    items = [received(item, fetch, key) for key, item in zip(keys, sent["items"], strict=True)]
    return by_name(keys, items, name) if sent["names"] else items


class RFunction:
    """A user's method or simulator in R, which `call_own` in the R sources runs."""

    def __init__(self, sent: dict[str, Any], fetch: Fetch) -> None:
        self.__name__, self.parameters = sent["name"][0], list(sent["parameters"] or ())
        self._number, self._fetch = int(sent["number"][0]), fetch

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        request = r_values.write(
            self._argument(keywords) if keywords else list(map(self._argument, arguments))
        )
        reply = r_values.read(self._fetch(self._number, request))
        for text in reply["warnings"]:
            warnings.warn(f"In the function {quoted(self.__name__)}: {text}", NsumWarning, stacklevel=2)
        if "interrupted" in reply:
            raise KeyboardInterrupt
        if "error" in reply:
            raise NsumError(reply["error"][0])
        value = received(reply["value"], self._fetch, "its result")
        if isinstance(value, dict):
            return {key: as_option(key, own) for key, own in value.items()}
        return as_option("population", value)  # As there, a number's name means nothing.

    @staticmethod
    def _argument(value: Any) -> Any:
        """In the forms that `r_values.write` takes."""
        if isinstance(value, RFunction):
            return Attributed(value._number, {"class": "nsum_boxed"})
        if isinstance(value, dict):
            return {key: RFunction._argument(own) for key, own in value.items()}
        if not isinstance(value, list | np.ndarray):
            return value
        cells = np.asarray(value)
        cells = cells.astype({"b": bool, "U": object}.get(cells.dtype.kind, float), copy=False)
        return Attributed(
            cells.ravel("F"), {"dim": np.array(cells.shape, np.int32) if cells.ndim > 1 else None}
        )

    def __reduce__(self) -> NoReturn:
        raise TypeError("an R function runs only in its own R")


def by_name(keys: list[str], items: list[Any], name: str) -> dict[str, Any]:
    if not all(keys):
        raise NsumError(f"Some values in {option(name)} have a name and some have none. Name each.")
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        raise NsumError(f"{option(name)} names {quoted(repeated[0])} twice. Name it once.")
    return dict(zip(keys, items, strict=True))


def as_option(name: str, value: Any) -> Any:
    """One value is a scalar, named values are a dict, and others a list, or an array if they go by row."""
    if isinstance(value, dict):
        return {key: as_option(key if name.endswith("options") else "", item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_option("", item) for item in value]
    if isinstance(value, Frame):
        if name in _BY_ROW and value.width == 1:
            return value.column(0).values
        return value.to_numpy() if name == "replicate_weights" else value.to_pandas()
    if not isinstance(value, Vector):
        return value
    # Text that may name columns goes on as a list, which is told from one label a row as it is in Python.
    if name in _BY_ROW and (value.values.dtype != object or len(value.values) > _MOST_COLUMN_NAMES):
        return value.labels_or_values() if name == "by" else value.values
    items = value.items()
    if value.names and name not in _NEVER_BY_NAME | _BY_ROW:
        return by_name(value.names, items, name or "a list")
    return items[0] if len(items) == 1 else items


def _inside_a_list(name: str, parts: dict[str, Any], wanted: str) -> NsumError:
    return NsumError(
        f"`{name}` is a list of {listed(parts)}. Give only the part that holds {wanted}, by adding $ and its "
        "name. That part needs the groups' names."
    )


def as_sizes(value: Any) -> Any:
    if isinstance(value, Frame):
        return value.to_pandas(named_codes=True)
    if isinstance(value, dict):
        lengths = {len(own.values) if isinstance(own, Vector) else None for own in value.values()}
        if len(lengths) > 1 or any(isinstance(own, Frame) for own in value.values()):
            raise _inside_a_list("known", value, "the sizes")
    if not isinstance(value, Vector):
        return as_option("known", value)
    items = value.items()
    if len(items) == 1 and isinstance(items[0], str) and (not value.names or not items[0][:1].isdigit()):
        return items[0]
    if not value.names:
        raise NsumError(
            "The sizes have no names. Name each after its group's column, as in c(teacher = 47745), or give "
            "a table of groups and sizes."
        )
    return pd.Series(items, value.names, dtype=object)


def without_r_objects(data: Any, known: Any, given: Mapping[str, Any]) -> tuple[Any, Any, Mapping[str, Any]]:
    if is_rpy2(data):
        data = as_data(taken_from_r(data, "data"), "data")
    if is_rpy2(known):
        known = as_sizes(taken_from_r(known, "known"))
    given = {
        name: as_option(name, taken_from_r(value, name)) if is_rpy2(value) else value
        for name, value in given.items()
    }
    if isinstance(data, SurveyDesign):
        data, given = data.frame, data.added_to(given)
    return data.to_table(given.pop("columns", None)) if isinstance(data, Frame) else data, known, given


def is_rpy2(value: object) -> bool:
    return any(kind.__module__.startswith("rpy2.") for kind in type(value).__mro__)


def as_data(value: Any, name: str) -> Any:
    """A table or a design as it is, and text as one path or several."""
    if isinstance(value, Frame | SurveyDesign):
        return value
    if isinstance(value, Vector) and (paths := value.items()) and all(isinstance(p, str) for p in paths):
        return paths[0] if len(paths) == 1 else paths
    if isinstance(value, dict) and any(isinstance(own, Frame) for own in value.values()):
        raise _inside_a_list(name, value, "the answers")
    # R has functions named `data` and `df`, which stand in for a variable that was never made.
    slip = " It is a function. Check the variable's name." if isinstance(value, RFunction) else ""
    raise NsumError(
        f"`{name}` must be a data frame, a matrix with column names, a design of the survey package, or the "
        f"path of a file or folder.{slip}"
    )
