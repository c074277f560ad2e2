"""The report's findings."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import FACTORS, factor_phrases
from nsum._base.model_options import SCALED
from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, people, when
from nsum._report.lettering import headcount, rounded, share_text
from nsum._report.markup import Html, group_name, items, joined, table, tag, told, warned_of
from nsum._results.display import between, figure, percent
from nsum._results.estimate import PREDICTION_ADVICE, EstimateData, GeneralizedData, ModelData
from nsum._results.validation import HARMS, HELPS, UNCLEAR, UNTESTED, Validation, errors_text
from nsum._stats.methods import BASIC
from nsum._stats.prediction import TOO_THIN


def assumption_list(fit: EstimateData) -> Iterator[str]:
    options = fit._options
    if fit.hidden.empty:
        return
    yield (
        f"The respondents{when(options['weights'] is not None, ', once weighted,')} stand for everybody, "
        "and count their contacts in a hidden group as well as they count others."
    )
    if factors := assumptions(fit):
        yield f"The sizes are divided by {factors}. The survey cannot test this."
    if not isinstance(fit, GeneralizedData) and (fit._assumed("transmission") == 1).any():
        yield "Where no transmission rate is given, all of a member's contacts know of the membership."
    if not fit.known.empty:
        yield "The known groups' sizes are right, and count the same people as the questions do."
    if fit._adjusted:
        yield (
            "Members of a hidden group may know fewer or more people than others do, and this shows in the "
            "answers as it does for the known groups."
        )
    elif not isinstance(fit, GeneralizedData) and not fit._assumes("degree_ratio"):
        yield "Members of a hidden group know as many people as others do. If fewer, the group is larger."
    if options.get("denominators") is not None:
        yield "The denominators are exact, and all of a group's members are among the people that they count."


_REPLICATE = "A replicate is a resampled copy of the survey. The sampling interval comes from many of them."
_NO_RATIO = " In one with no positive ratio, the adjustment would have made the size negative."


_GRADES = {HELPS: "good", UNCLEAR: "fair", HARMS: "poor", UNTESTED: "poor"}


@dataclass(frozen=True)
class Trust:
    """`grade` is good, fair or poor."""

    question: str
    answer: str
    grade: str
    detail: str


def trust_in(fit: EstimateData) -> Trust:
    """The result's verdict at more length."""
    question = f"Can the {'adjustment' if fit._adjusted else 'estimates'} be trusted here?"
    code, tested = fit.verdict_code, fit.validation
    if isinstance(fit, GeneralizedData):
        return Trust(question, f"Verdict: {code}. It rests on the second sample.", "fair", fit.verdict)
    if tested is None:
        amount = "no" if fit.known.empty else "too few"
        few = f"There are {amount} {'calibration' if fit._adjusted else 'known'} groups to test it on"
        cause = (
            few
            if fit._options.get("replicates", fit._options.get("refit", True))
            else "No validation was asked for"
        )
        detail = f"{cause}, so nothing shows how far off it is."
        return Trust(question, f"Verdict: {code}. It was not tested.", _GRADES[code], detail)
    detail = f"Each of {len(tested.table)} groups of known size was estimated as if it were hidden."
    before, after = errors_text(tested.mape_basic, tested.mape)
    if fit.method == BASIC.name:
        detail += " Expect the hidden groups' errors to be of that order, or larger."
        return Trust(question, f"On known groups, the method was off by {after} on average.", "fair", detail)
    basic, own = (tested.table[["basic", "estimate"]].div(tested.table["size"], axis=0)).to_numpy().T
    closer, failed = ((own > 0) & (abs(own - 1) < abs(basic - 1))).sum(), (own <= 0).sum()
    detail += (
        f" The basic estimate was off by {before} on average, and {fit._title} by {after}. It came closer "
        f"for {closer} of the {len(own)} groups{when(failed, f', and gave no size at all for {failed}')}."
    )
    driven = any(note.code == "influential-group" for note in fit.notes)
    grade = "fair" if code == HELPS else _GRADES[code]
    if code == HARMS:
        answer = "No: it did worse than the basic estimate."
    elif tested.mape == tested.mape_basic:
        answer = "It made no difference on the known groups."
    elif code == UNCLEAR:
        answer = f"Its gain is within noise{when(driven, ', and came mostly from one group')}."
    elif driven:
        answer = "With care: its gain came mostly from one group."
    elif failed:
        answer = "With care: it helped on average, but sometimes failed."
    elif abs(np.log(own)).mean() >= abs(np.log(basic)).mean():
        answer = "With care: it helped by one measure, but not by another."
        detail += (
            " That average rewards guessing low. If half the true size counts as no better than double, the "
            "error did not fall."
        )
    else:
        answer, grade = "Yes, as far as the known groups can show.", _GRADES[code]
    return Trust(question, f"Verdict: {code}. {answer}", grade, detail)


def estimates(fit: EstimateData) -> Html:
    hidden, level = fit.hidden, fit._level_text
    if hidden.empty:
        return tag("p", "No hidden group was named, so this report covers the known groups alone.")
    assumed = any(note.code == "assumed-factors" for note in fit.notes)
    columns: dict[str, Any] = {"Estimate": hidden["estimate"].map(headcount)}
    if fit._options.get("denominators") is None:
        columns["Share of population"] = hidden["prevalence"].map(share_text)
    for kind, name in (("prediction", "pi"), (fit._interval, "ci")):
        if hidden[f"{name}_low"].notna().any():
            # Without a report, "0 to 0" would read as certainty.
            limits = hidden[[f"{name}_low", f"{name}_high"]].mask(hidden["estimate"] == 0).to_numpy()
            columns[f"{level} {kind} interval"] = [between(low, high, headcount) for low, high in limits]
    if hidden["evidence"].notna().any():
        columns["Evidence"] = map(_evidence, hidden["evidence"].fillna("-"), hidden["reporters"])
    if fit.method != BASIC.name or assumed:
        columns["Basic estimate"] = hidden["basic"].map(headcount)
    if hidden["degree_ratio"].notna().any():
        columns["Degree ratio"] = hidden["degree_ratio"].map(figure)
    if fit.applied is not None:
        columns["Correction applied"] = fit.applied.map(percent)
    names = (group_name(fit._label(group)) for group in hidden.index)
    return joined(
        (
            tag("div.callout.poor", tag("p", told(note)))
            for note in fit.notes
            if note.code == "unconfirmed-guess"
        ),
        tag("div.callout.poor", tag("p", fit.verdict)) if fit.verdict_code == HARMS else None,
        items((_sentence(fit, str(group)) for group in hidden.index), "ul.findings"),
        tag("p", _caveat(fit)),
        table(["Group", *columns], zip(names, *columns.values(), strict=True)),
        None if "Share of population" in columns else _prevalences(fit),
        tag("p.small", _glossary(fit, columns, assumed)),
    )


def _prevalences(fit: EstimateData) -> Html:
    rows = [
        [
            group_name(fit._label(str(group))),
            people(row["denominator"]),
            share_text(row["prevalence"]),
            between(row["prevalence_low"], row["prevalence_high"], share_text) if row["estimate"] else "-",
        ]
        for group, row in fit.hidden.iterrows()
    ]
    return table(["Group", "Out of", "Prevalence", f"{fit._level_text} interval"], rows)


def _evidence(grade: str, reporters: float) -> Html:
    return joined(grade, tag("small", counted(int(reporters), "reporter")))


def _sentence(fit: EstimateData, group: str) -> Html:
    row, level = fit.hidden.loc[group].to_dict(), fit._level_text
    name = tag("strong.group", group_name(fit._label(group)), ":")
    basic = (
        f" The basic estimate{when(row['factor'] != 1, ', divided by the assumed factors,')} is "
        f"{headcount(row['basic'] / row['factor'])}."
    )
    if row["basic"] == 0:
        return joined(
            name, " nobody in the survey reported knowing a member, which does not show that there is none."
        )
    if not row["estimate"] > 0:
        return joined(name, " this method gives no estimate.", basic if row["basic"] > 0 else None)
    possible = row["estimate"] <= fit._options["population"]
    if not possible:
        doubt = ". That is more than the whole population, so it cannot be right"
    elif any(note.code == "prediction-too-narrow" and note.group == group for note in fit.notes):
        limits = between(min(row["pi_low"], row["ci_low"]), max(row["pi_high"], row["ci_high"]), headcount)
        doubt = f". The true size probably lies in the range {limits} (both {level} intervals together)"
    elif math.isfinite(row["pi_low"]):
        limits = between(row["pi_low"], row["pi_high"], headcount)
        doubt = f". The true size probably lies in the range {limits} ({level} prediction interval)"
    elif math.isfinite(row["ci_low"]):
        limits = between(row["ci_low"], row["ci_high"], headcount)
        source = "the model allows" if isinstance(fit, ModelData) else "another sample could give"
        doubt = f", and {source} {limits} ({level} {fit._interval} interval)"
    else:
        doubt = ", with no measure of how far off that may be"
    doubtful = any(note.group == group for note in warned_of(fit.notes))
    thin, graded = row["evidence"] == TOO_THIN, isinstance(row["evidence"], str)
    narrower = (
        fit._options.get("denominators") is not None and row["denominator"] != fit._options["population"]
    )
    base = f"the {people(row['denominator'])} in its denominator" if narrower else "the population"
    return joined(
        name,
        " about ",
        tag("span" if thin else "strong.size", headcount(row["estimate"])),
        f" people, or {share_text(row['prevalence'])} of {base}{doubt}.",
        when(graded and not thin and possible, f" The evidence is {row['evidence']}."),
        basic if fit.verdict_code == HARMS else None,
        when(thin, " The evidence is too thin to rely on. More respondents would help."),
        joined(" ", tag("a.flag", "See the warnings.", href="#warnings")) if doubtful else None,
    )


def assumptions(fit: EstimateData) -> str:
    """The assumed factors in words, or nothing."""
    if isinstance(fit, ModelData):
        return ""  # Its transmission rates are priors, which its notes state.
    return " and ".join(factor_phrases(fit._options))


def _caveat(fit: EstimateData) -> str:
    has_intervals = fit.hidden["ci_low"].notna().any() or fit.hidden["pi_low"].notna().any()
    if isinstance(fit, GeneralizedData):
        covered = " The interval covers the sampling of the survey and of the members, and no other error."
        return "This estimate rests on a second sample, of the group's members." + when(
            has_intervals, covered
        )
    stigma = (
        "Where stigma keeps people from knowing that a contact belongs to a group (transmission error), its "
        "true size is higher."
    )
    rates = fit._assumed("transmission")
    allowance = (
        "These estimates do not allow for that."
        if (rates == 1).all()
        else f"{'Only some' if (rates == 1).any() else 'All'} of these estimates allow for that."
    )
    if not (assumed := assumptions(fit)):
        return f"{stigma} {allowance}"
    exact = ", which the intervals take as exact"
    if fit._uncertain(*FACTORS):
        exact = ". The intervals allow for these limits"
    return f"{stigma} {allowance} The analysis assumes {assumed}{when(has_intervals, exact)}."


def _glossary(fit: EstimateData, columns: dict[str, Any], assumed: bool) -> str:
    reference = "others" if fit._options["degrees"] is not None else "the known groups' members"
    meanings = {
        "prediction": PREDICTION_ADVICE,
        fit._interval: fit._interval_advice,
        "Basic": "The basic estimate scales up the share of the respondents' contacts who are in the group"
        f"{when(assumed, ', without the assumed factors')}.",
        "Evidence": "The evidence is usable, rough or too-thin, by how many respondents know a member "
        "(the reporters), how much a few of them supply, and how wide the prediction interval is.",
        "Degree ratio": "A degree ratio below 1 means that members seem to know fewer people than "
        f"{reference} do, so that the basic estimate seems too low.",
        "Correction": "The correction applied is the share of its predicted correction that the method used. "
        "A high share does not show that the correction is right.",
    }
    used = [text for word, text in meanings.items() if any(word in column for column in columns)]
    return " ".join(["Sizes are rounded to two significant digits.", *used])


def trust_section(fit: EstimateData) -> Html:
    trust = trust_in(fit)
    # The callout already says that an adjustment did harm.
    doubts = [note for note in warned_of(fit.notes) if note.code != "adjustment-harmful"]
    warnings = [_with_its_like(note, doubts) for note in doubts if note.warning]
    codes = {note.code for note in fit.notes}
    return joined(
        tag(f"div.callout.{trust.grade}", tag("p.answer", trust.answer), tag("p", trust.detail)),
        None if fit.validation is None else tag("p", _range_of_errors(fit.validation)),
        tag("h3", counted(len(warnings), "warning"), id="warnings") if warnings else None,
        items(warnings) if warnings else None,
        tag("p.small", _REPLICATE + when("replicates-not-positive" in codes, _NO_RATIO))
        if any("replicates" in code for code in codes)
        else None,
    )


def _with_its_like(warning: Note, doubts: list[Note]) -> Html:
    alike = [told(note) for note in doubts if note.code == warning.code and not note.warning]
    return joined(told(warning), items(alike, "ul.small") if alike else None)


def _range_of_errors(tested: Validation) -> str:
    ratios = tested.table["estimate"] / tested.table["size"]
    return (
        f"The method's estimates of the known groups ran from {rounded(ratios.min())} to "
        f"{rounded(ratios.max())} times their true size, and {ratios.between(0.5, 2).sum()} of the "
        f"{len(ratios)} were within a factor of two. A hidden group may err in ways that no known group does."
    )


_MOST_ROWS = 500
# A longer table would push its plot out of sight.
_MOST_ROWS_BEFORE_PLOT = 32
_SIZED = (
    "The domains add up to the whole estimate, before rounding. The figures assume that people's contacts "
    "live in their own domain. Where many do not, the domains differ more than they seem to."
)
_SHRUNK = " A domain with few reports leans on the rate of the others."
_NOT_SIZED = (
    "The domains' populations were not given, so there are no sizes by domain. The figures are each group's "
    "share of the contacts of a domain's respondents."
)


def domain_section(fit: EstimateData, domains: pd.DataFrame, plots: Mapping[str, Html]) -> Html:
    sized = domains["direct"].notna().any()
    parts = [
        tag("p", _SIZED + when(fit._options["shrink"], _SHRUNK) if sized else _NOT_SIZED),
        tag("p.small", "Under each grade: how many of the domain's respondents know a member."),
    ]
    for group, rows in domains.groupby(level="group", sort=False):
        shown, plot = rows.droplevel("group").iloc[:_MOST_ROWS], plots[str(group)]
        columns = _sizes(shown, fit._level_text) if sized else _contacts(shown)
        columns["Evidence"] = map(
            _domain_evidence, shown["evidence"], shown["reporters"], shown["respondents"]
        )
        lines = zip(map(group_name, shown.index), *columns.values(), strict=True)
        figures = table(["Domain", *columns], lines, "table.dense.groups.domains")
        if len(rows) > len(shown):
            rest = (
                f"These are the first {len(shown)} of {counted(len(rows), 'domain')}. The workbook has all."
            )
            figures = joined(figures, tag("p.small", rest))
        both = [figures, plot] if len(rows) <= _MOST_ROWS_BEFORE_PLOT else [plot, figures]
        parts.append(joined(tag("h3", group_name(fit._label(str(group)))), both))
    return joined(parts)


def _sizes(rows: pd.DataFrame, level: str) -> dict[str, Any]:
    columns: dict[str, Any] = {"Estimate": rows["estimate"].map(headcount)}
    for name, kind in (("pi", "prediction"), ("ci", "sampling")):
        if rows[f"{name}_low"].notna().any():
            limits = zip(rows[f"{name}_low"], rows[f"{name}_high"], strict=True)
            columns[f"{level} {kind} interval"] = [between(*pair, headcount) for pair in limits]
            break
    return columns | {"Prevalence": _shares(rows, "prevalence")}


def _contacts(rows: pd.DataFrame) -> dict[str, Any]:
    return {
        "Mean network size": rows["mean_degree"].map(headcount),
        "Share of contacts": _shares(rows, "contact_prevalence"),
    }


def _shares(rows: pd.DataFrame, name: str) -> list[Html]:
    """Each with its interval beneath."""
    return [
        joined(share_text(share), tag("small", between(low, high, share_text)) if high > 0 else None)
        for share, low, high in rows.reindex(columns=[name, f"{name}_low", f"{name}_high"]).to_numpy(float)
    ]


def _domain_evidence(grade: Any, reporters: int, respondents: int) -> Html:
    word = tag("strong.flag", grade) if grade == TOO_THIN else grade if isinstance(grade, str) else "-"
    return joined(word, tag("small", f"{reporters:,} of {respondents:,}"))


REFERENCES = {
    "Laga, Bao and Niu, 2023": "Laga, I., Bao, L. and Niu, X. (2023). A correlated network scale-up model: "
    "finding the connection between subpopulations. doi:10.1080/01621459.2023.2165929.",
    "Maltiel et al., 2015": (
        "Maltiel, R., Raftery, A. E., McCormick, T. H. and Baraff, A. J. (2015). Estimating population "
        "size using the network scale up method. Annals of Applied Statistics, 9, 1247–1277."
    ),
    "Zheng et al., 2006": "Zheng, T., Salganik, M. J. and Gelman, A. (2006). How many people do you know in "
    "prison? Journal of the American Statistical Association, 101, 409–423.",
}
_BINOMIAL = "binomial, with the known groups' shares fixed (Maltiel et al., 2015)"
_ANSWERS = {
    "overdispersed": "negative binomial, with an overdispersion for each group (Zheng et al., 2006)",
    "degree": _BINOMIAL,
    "transmission": _BINOMIAL,
    "barrier": f"beta-{_BINOMIAL}",
    "combined": f"beta-{_BINOMIAL}",
    "uncorrelated": "Poisson, with an independent normal effect on each log rate (Laga, Bao and Niu, 2023)",
    "correlated": "Poisson, with correlated normal effects on the log rates (Laga, Bao and Niu, 2023)",
}
# By the codes of their notes.
_STEPS = {
    "ranges-exact": "Answers in ranges entered the likelihood as ranges.",
    "top-codes-censored": "Top-coded answers entered it as censored.",
    "weights-approximate": "The draws were moved to the weighted fit by one Newton step.",
    "design-corrected": "The spread of each parameter's draws was scaled by its design effect.",
}


def alarm(fit: ModelData) -> Html | None:
    return None if fit.converged else tag("div.callout.poor", tag("p", tag("strong", fit._alarm)))


def model_section(fit: ModelData) -> Html:
    shown = [
        table(own.header, ([group_name(name), *rest] for name, *rest in own.rows), "table.dense")
        for own in fit._parameter_tables(all_groups=True)
    ]
    state = "The chains converged." if fit.converged else "The chains have not converged."
    return joined(
        tag("p", state, " ", fit._sampling),
        tag(
            "p.small",
            "R-hat compares the chains, and is 1 where they agree. The effective draws are the independent "
            "draws that they are worth. A divergence is a step at which the sampler lost its way.",
        ),
        shown,
    )


def methods(fit: ModelData) -> Iterator[str]:
    options, codes = fit._options, {note.code for note in fit.notes}
    yield (
        f"We fitted {fit._title}, in which network sizes are lognormal and answers are "
        f"{_ANSWERS[fit.method]}."
    )
    paired = (options.get("paired_covariates") or {}).values()
    if covariates := [*options.get("covariates", ()), *options.get("group_covariates", ()), *paired]:
        yield f"The covariates were {listed(covariates, len(covariates))}."
        if options["centre"]:
            yield "Each group's rate was averaged over the respondents' covariates."
        elif options["group_covariates"] or paired:
            yield "The sizes are those at covariates of 0, and not the population's totals."
    if fit.method in SCALED:
        chosen = (
            "three sets of known groups"
            if options["scaling"] == "three-sets"
            else counted(int(fit._calibrating.sum()), "known group")
        )
        yield f"Each draw was scaled on {chosen} (scaling '{options['scaling']}')."
    yield from (note.message for note in fit.notes if note.code == "transmission-prior")
    if options["weights"] is not None and "weights-approximate" not in codes:
        yield "The weights entered as a pseudo-likelihood."
    yield from (text for code, text in _STEPS.items() if code in codes)
    yield f"We sampled with the No-U-Turn sampler of nutpie. {fit._sampling}"
    yield f"Estimates are posterior medians, with central {fit._level_text} credible intervals."
