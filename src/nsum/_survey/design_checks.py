"""Questions about the design: rows that cover part of the country, and replicate weights of another kind."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from nsum._base.doubts import doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, option, when
from nsum._io.names import fold
from nsum._passes.design import Census
from nsum._passes.first_pass import Tally
from nsum._passes.replicates import ReplicateSums
from nsum._passes.spec import Spec

_PLACE = re.compile(
    r"(.*[ _./-])?(r[eé]gi[oó]n|regi[aã]o|prov[ií]nc(e|ia)|distri(ct|to)|county|governorate|oblast|city|town"
    r"|d[eé]part[ae]ment[oe]?|municipality|munic[ií]pio|commune|admin?\d|h?v024|prov|zon[ea]|village|ward"
    r"|lga|woreda|site|location|locality|division|wilaya|prefecture|parish|(?<![ _./-])state|estado)"
    r"([ _.-]?(name|code|id))?"
)
_CHANCE = 0.01
# A factor of 2, as from a bootstrap of two clusters a stratum that is not rescaled, must lie outside.
_USUAL_WEIGHT_VARIANCE = 0.6, 1.7
# A finite population correction below this would mean that most of the population was asked.
_SMALLEST_CORRECTION = 0.3


def subset_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    from_r, is_chosen = spec.options.from_r, tally.selection.left_out > 0
    if not (is_chosen or from_r.is_subset):
        return
    chosen_by = [*from_r.chosen_by, *(tally.selection.excluding)]
    places = [name for name in chosen_by if _PLACE.fullmatch(fold(name))]
    if lost := _lost_strata(tally.census):
        seen = f"The chosen rows lack whole strata: {listed(lost)}."
    elif from_r.lacks_strata:
        seen = "The design is a subset that lacks whole strata."
    elif places:
        seen = f"The rows were chosen by {listed(places)}."
    else:
        text = "The rows in use are a subset, and were taken to stand for the whole population."
        yield Note("subset-with-whole-sizes", text)
        return
    yield doubt(
        "subset-with-whole-sizes",
        f"{seen} With the sizes and population of the whole country, the estimates would be those of a "
        "country that is like this part, and many times too large for the part itself.",
        question="Are the known sizes and the population those of the part that the rows cover?",
        answers=[
            Remedy("For each region's figures, use all rows and estimate by domain, with their sizes", {})
        ],
        if_right="They are for that part",
    )


def _lost_strata(census: Census) -> list[str]:
    """A choice that cuts across the strata may empty a small one by chance."""
    chosen, outside = sum(census.stratum_rows.values(), Counter[str]()), census.rows_outside
    lost = sorted(outside.keys() - chosen.keys())
    left_out = sum(outside[name] for name in chosen)
    share = left_out / max(1, left_out + chosen.total())
    chance = (len(chosen) + len(lost)) * share ** max((outside[name] for name in lost), default=0)
    return lost if chance < _CHANCE else []


def replicate_notes(spec: Spec, sums: ReplicateSums) -> Iterator[Note]:
    if not spec.replicate_count or spec.options.from_r.made_replicates:
        return
    if spec.has_multipliers:
        yield Note(
            "replicate-multipliers", "The replicate weights average 1, and were multiplied by the weights."
        )
    if sums.are_like_weights:
        yield from _scale_notes(spec, sums)
        return
    unnamed = when(spec.options.weights is None, ", and no weights were named")
    yield doubt(
        "doubtful-replicate-weights",
        f"A row's replicate weights average neither to 1 nor to its weight{unnamed}. The intervals would be "
        "those of another estimate.",
        question="Were the replicate weights made from the weights in use?",
        answers=[Remedy("Name the column of weights that they were made from, or the right replicates", {})],
        if_right="They belong together",
    )


def _scale_notes(spec: Spec, sums: ReplicateSums) -> Iterator[Note]:
    """A total of one row has a variance of its square, so every scheme gives a weight that variance."""
    scale, count, (low, high) = spec.options.replicate_scale, spec.replicate_count, _USUAL_WEIGHT_VARIANCE
    variance = (sums.squares * (1 / (count - 1) if scale is None else np.array(scale))).sum()
    relative = variance / sums.varying if sums.varying else 0.0
    noise = math.exp(5 / count) if scale is None else 1
    # A correction shrinks the scale of replicates that leave clusters out, and a bootstrap's own changes.
    may_be_corrected = sums.zeros == 0 if scale is None else sums.zeros > 0
    if may_be_corrected and _SMALLEST_CORRECTION < relative < low:
        text = f"The replicate weights vary as if {1 - relative:.0%} of the clusters had been drawn. If far"
        yield Note("doubtful-replicate-weights", f"{text} fewer were, check {option('replicate_scale')}.")
    elif not low / noise <= relative <= high * noise:
        answers = [Remedy("Give the type and scale that the survey's documentation states", {})]
        if relative and not spec.options.from_r.is_design:
            fitting = {
                "replicate_type": "other",
                "replicate_scale": float(f"{sums.varying / sums.squares.sum():.4g}"),
            }
            answers.append(Remedy("Use the scale that their spread implies, as for a jackknife", fitting))
        yield doubt(
            "doubtful-replicate-weights",
            f"By their type and scale, the replicate weights would give about {relative**0.5:.2g} times the "
            "right standard errors.",
            question="Are the replicate weights of the type and scale that were given?",
            answers=answers,
            if_right=f"They are{when(relative < low, ', since most of the population was drawn')}",
        )
