"""Files and frames as named columns."""

from nsum._tables.cells import TextRules
from nsum._tables.columns import Column, Numbers, as_column
from nsum._tables.files import read_table
from nsum._tables.names import fold
from nsum._tables.options import ReadOptions
from nsum._tables.output import frame_to_csv, write_whole
from nsum._tables.parts import Part, open_parts
from nsum._tables.sizes import Sizes, read_sizes
from nsum._tables.table import Table, as_table

__all__ = [
    "Column",
    "Numbers",
    "Part",
    "ReadOptions",
    "Sizes",
    "Table",
    "TextRules",
    "as_column",
    "as_table",
    "fold",
    "frame_to_csv",
    "open_parts",
    "read_sizes",
    "read_table",
    "write_whole",
]
