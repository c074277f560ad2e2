"""R objects given straight to a survey."""

from collections.abc import Mapping
from typing import Any


def without_r_objects(data: Any, known: Any, given: Mapping[str, Any]) -> tuple[Any, Any, Mapping[str, Any]]:
    return data, known, given
