"""R values as the arguments of Python functions."""

from collections import Counter
from typing import Any

import pandas as pd

from nsum._errors import NsumError
from nsum._options import EstimateOptions, SurveyOptions, declared
from nsum._options.roles import ROLES
from nsum._phrases import option, quoted
from nsum._r_objects.designs import design_of
from nsum._r_objects.frames import Fetch, Frame
from nsum._r_objects.vectors import Vector, vector_of

_BY_ROW = {*ROLES, "by"}
_MOST_COLUMN_NAMES = 1_000
# The names on these mean nothing, as in `population = sizes["total"]`.
_NEVER_BY_NAME = {"columns", "frame_ratio"} | {
    field.name
    for field in declared(SurveyOptions, EstimateOptions)
    if field.metadata["kind"] in {"text", "number", "whole", "flag", "names"}
}


def received(sent: dict[str, Any] | None, fetch: Fetch, name: str) -> Any:
    """What `describe` in the R sources sent: a `Vector`, a `Frame`, a design, a sparse matrix or a list."""
    if sent is None:
        return None
    [kind] = sent["kind"]
    if kind == "table":
        return Frame(sent, fetch)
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
    if name in _BY_ROW and not _may_name_columns(value):
        return value.labels_or_values() if name == "by" else value.values
    items = value.items()
    if value.names and name not in _NEVER_BY_NAME | _BY_ROW:
        return by_name(value.names, items, name or "a list")
    return items[0] if len(items) == 1 else items


def _may_name_columns(vector: Vector) -> bool:
    """Such text goes on as a list, which is then told from one label a row as it is in Python."""
    return vector.values.dtype == object and len(vector.values) <= _MOST_COLUMN_NAMES


def as_sizes(value: Any) -> Any:
    if isinstance(value, Frame):
        return value.to_pandas(named_codes=True)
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
