"""The survey's design, as a model's draws are corrected for it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nsum._analysis.model.rows import Respondents
from nsum._models import SamplingDesign
from nsum._notes import Note
from nsum._phrases import counted
from nsum._sums import Floats
from nsum._survey import Breakdown, Sample
from nsum._uncertainty import Replicates, can_resample, degrees_of_freedom, resampling_notes, student_quantile
from nsum._uncertainty.sampling import AMPLE_FREEDOM

_DESIGN_OPTIONS = ("weights", "strata", "clusters", "fpc", "replicate_weights")
# For a calibrated design, whose variance only replicates can tell.
CALIBRATED_REPLICATES = 500
_FEWEST_DEGREES_OF_FREEDOM = 10


def has_design(sample: Sample) -> bool:
    return any(getattr(sample.spec.options, name) is not None for name in _DESIGN_OPTIONS)


def sampling_design(
    sample: Sample, breakdown: Breakdown, respondents: Respondents, level: float
) -> SamplingDesign | None:
    from scipy.special import ndtri

    if not has_design(sample):
        return None
    freedom = _scant_freedom(sample, breakdown)
    widening = 1 if freedom is None else student_quantile(level, freedom) / ndtri((1 + level) / 2)
    return SamplingDesign(partial(_variance, sample, respondents), widening)


def design_notes(sample: Sample, breakdown: Breakdown, level: float) -> Iterator[Note]:
    if not has_design(sample):
        return
    if not can_resample(sample):
        text = (
            "No stratum has two clusters that were drawn from more, so the credible intervals take the "
            "respondents as independent."
        )
        yield Note("no-sampling-variance", text, warning=True)
        return
    yield Note("design-corrected", "The spread of each parameter's draws is scaled by its design effect.")
    if (freedom := _scant_freedom(sample, breakdown)) is not None:
        scant = f"the design's {counted(freedom, 'degree')} of freedom"
        yield Note("draws-widened", f"The draws are spread further, so that this level holds for {scant}.")
        if freedom < _FEWEST_DEGREES_OF_FREEDOM:
            yield Note("few-clusters", f"With {scant}, the credible intervals are rough.", warning=True)
    of_replicates = resampling_notes(sample, breakdown, CALIBRATED_REPLICATES, level)
    yield from (note for note in of_replicates if note.code == "replicates-unlike-scale")


def _scant_freedom(sample: Sample, breakdown: Breakdown) -> int | None:
    freedom = degrees_of_freedom(sample, breakdown.by_unit) if can_resample(sample) else None
    return freedom if freedom is not None and freedom < AMPLE_FREEDOM else None


def _variance(sample: Sample, respondents: Respondents, influence: Floats) -> Floats:
    from scipy.sparse import csr_array

    rows, units, people = respondents.rows, respondents.units, np.arange(len(respondents.rows))
    if not can_resample(sample):
        return np.full(influence.shape[1], np.nan)
    if sample.spec.replicate_count:
        to_rows = csr_array((np.ones(len(rows)), (people, rows)), (len(rows), len(influence)))
        sums = units.T @ to_rows @ influence
        return Replicates.of(sample.spec, sums, np.zeros(sums.shape[1]), None).se() ** 2
    weights = csr_array((respondents.weights, (units, rows)), (sample.design.units.sum(), len(influence)))
    return sample.design.variance_of_total(weights @ influence)
