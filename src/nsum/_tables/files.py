"""Reading the needed columns of a file, whatever its format."""

from collections.abc import Sequence
from typing import Any

from nsum._tables.delimited import DelimitedFile
from nsum._tables.options import DEFAULTS, ReadOptions
from nsum._tables.sources import opened
from nsum._tables.table import Table


def read_table(
    path: Any, wanted: Sequence[str], *, labels: Sequence[str] = (), options: ReadOptions = DEFAULTS
) -> Table:
    with opened(path) as source:
        [table] = DelimitedFile(source, wanted, labels, options).tables()
        return table
