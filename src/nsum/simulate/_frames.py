"""Blocks of respondents gathered into a frame."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nsum.simulate._model import Model


def draw_frame(model: Model, part: range, threads: int | None) -> pd.DataFrame:
    """The rows of `part`, which starts at a block's edge, indexed by their place in the whole survey."""
    columns: dict[str, NDArray[Any]] = {}
    for rows, block in model.map_blocks(model.draw, part, threads):
        drawn = model.columns_of(block)
        if rows.start == part.start:
            answers = np.empty((len(model.groups), len(part)), block.answers.dtype)
            columns = {name: np.empty(len(part), values.dtype) for name, values in drawn.items()}
        places = slice(rows.start - part.start, rows.stop - part.start)
        answers[:, places] = block.answers
        for name, values in drawn.items():
            columns[name][places] = values
    frame = pd.DataFrame(
        answers.T, index=pd.RangeIndex(part.start, part.stop), columns=model.groups, copy=False
    )
    for place, (name, values) in enumerate(columns.items()):
        frame.insert(place, name, values)
    return frame
