"""A column that looks like sampling weights, and that no option names."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from nsum._base.doubts import doubt, is_accepted
from nsum._base.errors import NsumError
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, quoted, times
from nsum._passes.driver import Summed, run_pass
from nsum._passes.first_pass import Opened, Tally
from nsum._passes.jobs import Job
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, divide

_MOST_CANDIDATES = 8


def weight_doubts(opened: Opened, spec: Spec, tally: Tally) -> Iterator[Note]:
    """Such a column is read only now, so that other surveys pay nothing for it."""
    names, effect = (
        list(tally.like_weights)[:_MOST_CANDIDATES],
        "every estimate may be off by a third or more",
    )
    if names and not is_accepted(spec.options.accept, "unused-weights", names):
        try:
            source = opened.reopen(names) if opened.reopen else opened.source
            work = Summed(partial(np.zeros, (len(names), 3 + 2 * len(spec.groups))), partial(_sums, names))
            sums = run_pass(work, spec, source, "Reading what looks like weights")
        except NsumError:  # A stream cannot be read again, so the name alone must do.
            pass
        else:
            count, total, squares = sums[:, :3].T
            varies = (2 * count > tally.rows) & (squares * count > total**2 * (1 + 1e-9))
            names, sums = [name for name, kept in zip(names, varies, strict=True) if kept], sums[varies]
            effect = (_effect(spec, tally, sums[0]) if names else "") or effect
    if names:
        yield doubt(
            "unused-weights",
            f"The data has {listed(names)}, but no weights were named. Without them, {effect}.",
            names,
            question=f"Does the column {quoted(names[0])} hold sampling weights?",
            answers=[Remedy(f"Weight the respondents by {quoted(own)}", {"weights": own}) for own in names],
            if_right="Count all respondents the same",
        )


def _sums(names: list[str], job: Job) -> Floats:
    """By column: the count, Σw and Σw² of its positive numbers, then each group's Σwy, then its Σwx."""
    sums = np.zeros((len(names), 3 + 2 * len(job.spec.groups)))
    for own, column in zip(sums, job.roles.further(names), strict=True):
        codes, cells = column.take(job.in_table).coded()
        texts = pd.Series([*cells, ""]).astype(str).str.replace(",", ".")
        weights = pd.to_numeric(texts, errors="coerce").to_numpy(float)[codes]
        weights = np.where((weights > 0) & (weights < 1e100), weights, 0)
        own[:3] = np.count_nonzero(weights), weights.sum(), weights @ weights
        for span, rows in job.cleaned():
            own[3:] += weights[span] @ np.hstack([rows.y, rows.x])
    return sums


def _effect(spec: Spec, tally: Tally, sums: Floats) -> str:
    _, x, _, y, _ = tally.moments
    factors = divide(divide(y, x), divide(*np.split(sums[3:], 2)))[spec.known :]
    if not (factors > 0).any():
        return ""
    worst = int(np.nanargmax(abs(np.log(np.where(factors > 0, factors, np.nan)))))
    return f"the estimate of {quoted(spec.options.hidden[worst])} would be {times(factors[worst])}"
