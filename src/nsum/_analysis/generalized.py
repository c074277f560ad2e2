"""The generalized scale-up estimator of Feehan and Salganik (2016)."""

from dataclasses import replace
from typing import Any

import numpy as np

from nsum._analysis.finishing import Sizes, finish
from nsum._analysis.members import beside_survey, in_second_sample, measured, of_second_sample
from nsum._analysis.recording import record_of, recorded, summaries_of
from nsum._base.doubts import answered
from nsum._base.errors import NsumError
from nsum._base.estimate_options import INTERVAL_OPTIONS, EstimateOptions
from nsum._base.notes import raise_warnings, ranked
from nsum._base.options import is_mapping, positions, takes
from nsum._base.phrases import listed, option, quoted
from nsum._base.survey_options import is_by_group
from nsum._io.answers import key_of
from nsum._io.names import fold
from nsum._passes.first_pass import Sample
from nsum._passes.sums import Floats, Sums, divide
from nsum._results.estimate import GeneralizedEstimate
from nsum._stats.evidence import evidence_of
from nsum._stats.fitting import unreported_notes
from nsum._stats.prediction import sampling_widths
from nsum._stats.sampling import failure_notes
from nsum._survey.opening import checked_sample, open_any
from nsum._survey.survey import Survey, sample_of

_ROLES = {"survey": "members", "known": "probes"}


@takes(EstimateOptions, only=INTERVAL_OPTIONS)
def generalized(
    survey: Survey,
    members: Any,
    probes: Any,
    *,
    group: str,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    member_options: dict[str, Any] | None = None,
    **options: Any,
) -> GeneralizedEstimate:
    """Estimate a hidden group's size from the survey and a second sample, of that group's own members.

    Parameters
    ----------
    survey
        The survey, from `Survey`, `read_survey` or `scan_survey`.
    members
        The second sample, as a frame or a file. It has a row for each member and a column for each
        probe group. A cell says how many of the member's contacts in that group know of the membership.
    probes
        The probe groups' sizes in the sampled population, in any form that `known` takes.
    group
        The hidden group's name.
    weights, clusters, strata
        The second sample's design.
    member_options
        Its further options, as for `read_survey`, such as `{"topcode": 30}`. Unless given its own, it
        takes the texts of the survey's `recode`, and `missing_codes` that are not by group.

    Returns
    -------
    GeneralizedEstimate
        The size, with its sampling interval.

    Examples
    --------
    >>> import nsum
    >>> ties = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    >>> groups = {"north": [0, 1], "south": [2, 3], "users": [0, 2]}
    >>> sim = nsum.simulate.from_network(ties, groups, hidden="users")
    >>> fit = nsum.generalized(sim.survey, sim.members("users"), sim.known, group="users")
    >>> round(fit.estimate, 6)  # A census on both sides gives the true size.
    2.0
    """
    frame, settings = sample_of(survey), EstimateOptions(**options)
    spec = frame.spec
    place = spec.known + positions("group", [str(group)], spec.options.hidden, "hidden group", fold)[0]
    groups = (spec.groups[place],)
    if frame.sums["weight"][place] == 0:
        raise NsumError(f"No respondent of the survey answered for {quoted(group)}. Check that column.")
    given = _member_options({"weights": weights, "clusters": clusters, "strata": strata}, member_options)
    second = _second_sample(frame, members, probes, given, member_options)
    probe_total = second.spec.sizes.values.sum()

    def reports(sums: Sums) -> Floats:
        return divide(sums["y"], sums["weight"])[..., place : place + 1]

    def visibility(sums: Sums) -> Floats:
        return divide(divide(sums["y"], sums["weight"]).sum(axis=-1, keepdims=True), probe_total)

    own, drawn = slice(place, place + 1), beside_survey(settings, frame)
    streams = np.random.default_rng(settings.seed).spawn(2)
    above, breakdown = measured(frame, reports, spec.ranges[own], drawn, streams[0])
    below, _ = measured(second, visibility, second.spec.ranges, drawn, streams[1])
    size = above.over(below)
    columns = size.columns(settings.level)

    own_recode = "recode" in (member_options or {})
    of_members = [note for note in second.notes if own_recode or note.code != "recode-unused"]
    notes = [*of_second_sample([*of_members, *below.notes]), *above.notes]
    notes += unreported_notes(groups if size.value[0] == 0 else ())
    if size.replicates is not None and below.replicates is not None:
        bootstrap = size.replicates.scales is None
        notes += failure_notes(groups, size.replicates.values, bootstrap=bootstrap)
        if not bootstrap:
            notes += of_second_sample(failure_notes(groups, divide(1.0, below.replicates.values)))
    widths = sampling_widths(size.value, columns) if settings.replicates else None
    sizes = Sizes("generalized", own, columns, size.draws(settings.seed), widths)
    shared, of_tables = finish(frame, breakdown, evidence_of(spec, frame.sums, settings), sizes)
    notes += answered(of_tables, spec.options.accept)
    raise_warnings(notes)
    record = record_of(frame, settings, only=INTERVAL_OPTIONS)
    of_members_design = {name: recorded(name, value, second.tally.rows) for name, value in given.items()}
    record = replace(
        record,
        options=record.options | {"member_options": of_members_design},
        resampled=None if above.replicates is None else above.replicates.values / below.value,
        visibility_variance=float((below.columns(settings.level).get("se", 0) / below.value)[0] ** 2),
    )
    inputs = second.origin.inputs
    return GeneralizedEstimate(
        **shared,
        applied=None,
        notes=ranked([*frame.notes, *notes]),
        degrees_of_freedom=None if size.replicates is None else size.replicates.freedom,
        _record=record,
        _summaries=summaries_of(frame, None, tuple(replace(own, role=_ROLES[own.role]) for own in inputs)),
        members=second.tally.rows - second.tally.dropped,
        visibility=float(spec.options.population * below.value[0]),
    )


def _member_options(design: dict[str, Any], further: Any) -> dict[str, Any]:
    if further is not None and not is_mapping(further):
        example = option("member_options", {"topcode": 30})
        raise NsumError(f"{option('member_options')} maps options to values, as in {example}.")
    further = {} if further is None else dict(further)
    for name in (name for name in further if design.get(name) is not None):
        remedy = f"Leave them out of {option('member_options')}."
        raise NsumError(f"The second sample's {name} are given twice. {remedy}")
    return {name: own for name, own in (design | further).items() if own is not None}


def _second_sample(frame: Sample, members: Any, probes: Any, given: dict[str, Any], further: Any) -> Sample:
    """A survey of its own, whose known groups are the probe groups."""
    options = frame.spec.options
    for name in sorted({"population", "hidden", "degrees", "replicate_weights"} & set(given)):
        raise NsumError(f"The second sample takes no option {quoted(name)}. Leave it out.")
    codes = () if isinstance(options.missing_codes, dict) else options.missing_codes
    # The members may have been asked for exact counts, so of the survey's recoding only the texts carry over.
    recode = {} if is_by_group(options.recode) else options.recode or {}
    recode = {answer: count for answer, count in recode.items() if isinstance(key_of(answer), str)}
    shared = {"population": options.population, "missing_codes": codes, "recode": recode}
    with in_second_sample(further):
        opened = open_any(members, probes, shared | {"threads": options.threads} | given)
        second = checked_sample(replace(opened, spec=replace(opened.spec, known_as="probe group")))
        if unanswered := np.array(second.spec.groups)[second.sums["weight"] == 0].tolist():
            raise NsumError(
                f"No member answered for {listed(unanswered)}. Leave that out of {option('probes')}."
            )
        return second
