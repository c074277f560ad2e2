"""Notes on groups whose estimate rests on very few people."""

from collections.abc import Iterator

import numpy as np

from nsum._notes import Note
from nsum._phrases import counted, option, quoted
from nsum._sums import divide
from nsum._survey import Breakdown, Sample, mean_weight

_HANDFUL = 10
_MOST = 0.5


def thin_evidence_notes(sample: Sample, breakdown: Breakdown) -> Iterator[Note]:
    """Warnings for hidden groups. One known group among many matters less, and gets a plain note."""
    spec, design, reports = sample.spec, sample.design, breakdown.sums["y"]
    reporters = breakdown.reports["reporters"].astype(int)
    of_respondent = divide(breakdown.largest[0] * mean_weight(sample), reports)
    of_cluster = np.zeros_like(reports)
    # With under four clusters, one of them may well hold half of everything.
    if breakdown.by_unit and len(design.clusters or ()) > 3 and not (design.grouped or spec.replicate_count):
        by_cluster = design.by_cluster(breakdown.by_unit["y"])
        of_cluster = divide(by_cluster.max(axis=0), reports)
    thin = (reporters < _HANDFUL) | (of_respondent > _MOST) | (of_cluster > _MOST)
    for place in np.flatnonzero(thin & (reporters > 0)).tolist():
        group, hidden = spec.groups[place], place >= spec.known
        if reporters[place] < _HANDFUL:
            text = (
                f"Only {counted(reporters[place], 'respondent')} reported anyone in {quoted(group)}, so "
                f"its {'estimate and both intervals' if hidden else 'own figures'} are unreliable."
            )
            yield Note("few-reports", text, group, hidden)
        if of_respondent[place] > _MOST and reporters[place] > 1:
            text = (
                f"One respondent supplies {of_respondent[place]:.0%} of the reports of {quoted(group)}. "
                f"Check that answer and its weight, or cap it with {option('topcode')}."
            )
            yield Note("dominant-respondent", text, group, hidden)
        elif of_cluster[place] > _MOST and reporters[place] > 1:
            largest = by_cluster[:, place].argmax()
            stratum, label = next(path for path in design.clusters or () if design.places[path] == largest)
            cluster = f"{quoted(label)} in {quoted(stratum)}" if stratum else quoted(label)
            text = (
                f"One cluster, {cluster}, supplies {of_cluster[place]:.0%} of the reports of "
                f"{quoted(group)}. Check how it was interviewed."
            )
            yield Note("dominant-cluster", text, group, hidden)
