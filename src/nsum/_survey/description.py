"""The answers as they were given, by group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nsum._sums import divide
from nsum._survey.checks import EXACT_BINS
from nsum._survey.first_pass import first_pass
from nsum._survey.plan import ROLES, Plan
from nsum._survey.scan import Scan
from nsum._survey.tally import BAD, MISSING


def describe(complete: Scan) -> pd.DataFrame:
    """`complete` must have counted the values of every row."""
    plan, groups = complete.plan, len(complete.plan.groups)
    unused = dict.fromkeys([*ROLES, "topcode", "replicate_weights", "replicate_type", "replicate_scale"])
    codes = dict(zip(plan.groups, plan.codes_by_column, strict=False))
    as_given = replace(plan.options, **unused, missing="zero", missing_codes=codes)  # type: ignore[arg-type]
    tally = first_pass(Plan(plan.sizes, as_given), complete.source, step=2**62)
    missing, bins = tally.counts[MISSING], complete.tally.bins[:, :EXACT_BINS]
    doubts: dict[str | None, list[str]] = {}
    for note in complete.notes:
        if note.warning:
            doubts.setdefault(note.group, []).append(note.message)
    table = pd.DataFrame(
        {
            "rows": np.full(groups, tally.rows),
            "missing": missing,
            "zeros": bins[:, 0],
            "mean": divide(tally.moments[3], tally.rows - missing - tally.counts[BAD]),
            "maximum": np.where(missing < tally.rows, tally.maxima, np.nan),
            # Without heaping, about a fifth and a tenth.
            "heaped_at_5": divide(bins[:, 5::5].sum(axis=1), bins[:, 3:].sum(axis=1)),
            "heaped_at_10": divide(bins[:, 10::10].sum(axis=1), bins[:, 6:].sum(axis=1)),
            "problems": [" ".join(doubts.get(group, ())) for group in plan.groups],
        },
        index=pd.Index(plan.groups, name="group"),
    )
    table.attrs["rows_of_zeros"] = tally.empty
    return table
