"""Which known groups a method may learn from, and whether they are enough."""

from collections.abc import Iterator

import numpy as np

from nsum._design import Spec
from nsum._errors import NsumError
from nsum._estimators.evidence import FEWEST_CALIBRATION_GROUPS, Evidence, Fit
from nsum._estimators.method import Method
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._options.values import positions
from nsum._phrases import counted, listed, option, quoted
from nsum._sums import Mask, Sums
from nsum._tables import fold


def calibration_mask(spec: Spec, calibrate_on: tuple[str, ...] | None) -> Mask:
    mask = np.zeros(len(spec.groups), bool)
    if calibrate_on is None:
        mask[: spec.known] = True
    else:
        mask[positions("calibrate_on", calibrate_on, spec.sizes.names, "known group", fold)] = True
    return mask


def evidence_of(spec: Spec, sums: Sums, options: EstimateOptions) -> Evidence:
    sizes = np.append(spec.sizes.values, np.full(len(spec.options.hidden), np.nan))
    calibrating = calibration_mask(spec, options.calibrate_on)
    mean_weight = sums["mean_weight"][0]
    return Evidence(
        sums,
        sizes,
        spec.degree_scale[:-1],
        spec.options.population,
        calibrating,
        options.intercept,
        mean_weight,
    )


def fit_or_refuse(method: Method, evidence: Evidence, spec: Spec) -> Fit:
    if method.calibrated and not spec.known:
        raise NsumError(
            f"This survey has no known groups for {method.title} to learn from. Give "
            f"{option('method', 'basic')}, or add known groups."
        )
    fit = method.fit(evidence)
    if not method.calibrated:
        return fit
    instead = f"or use {option('method', 'basic')}, which needs no calibration."
    reported, usable = int(evidence.reported.sum()), int(evidence.usable.sum())
    if reported < FEWEST_CALIBRATION_GROUPS:
        unreported = [
            spec.groups[place] for place in np.flatnonzero(evidence.calibrating & ~evidence.reported)
        ]
        cause = ""
        if unreported and spec.known > 1:
            cause = f" Nobody reports {listed(unreported)}, or no other group."
        raise NsumError(
            f"The adjustment needs at least {FEWEST_CALIBRATION_GROUPS} usable calibration groups, and there "
            f"{'is' if reported == 1 else 'are'} {reported}.{cause} Add known groups, {instead}"
        )
    if usable < FEWEST_CALIBRATION_GROUPS:
        raise NsumError(
            "There is no spread in the respondents' degrees, so no slope can be fitted. Check that the "
            f"rows are different respondents' answers, {instead}"
        )
    if fit.ratio is not None and np.isnan(fit.ratio[evidence.usable]).all():
        raise NsumError(
            f"There is no spread in the slopes of the {usable} calibration groups, so they cannot predict a "
            f"degree ratio. Add known groups of other kinds, {instead}"
        )
    return fit


def calibration_notes(method: Method, evidence: Evidence, spec: Spec) -> Iterator[Note]:
    unreported = evidence.sums["y"][: spec.known] == 0
    for place in np.flatnonzero(unreported):
        name = quoted(spec.groups[place])
        found = f"Nobody reports the known group {name}. Its size stays in the degrees, and it"
        if evidence.sums["weight"][place] == 0:
            found = f"Nobody answered both for the known group {name} and for another, so it"
        text = f"{found} is left out of the calibration and the validation."
        yield Note("known-unreported", text, spec.groups[place])
    if not method.calibrated:
        return
    for place in np.flatnonzero((evidence.calibrating & ~evidence.usable)[: spec.known] & ~unreported):
        yield Note(
            "known-without-slope",
            f"Without {quoted(spec.groups[place])} the degrees have no spread, so that group has no slope.",
            spec.groups[place],
        )
    if (usable := int(evidence.usable.sum())) == FEWEST_CALIBRATION_GROUPS:
        yield Note(
            "few-calibration-groups",
            f"With only {counted(usable, 'calibration group')} none can be held out, so there is no "
            "validation and no prediction interval. Nothing shows whether the adjustment helps.",
            warning=True,
        )
