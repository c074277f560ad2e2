"""The report's account of the method, and how to repeat the analysis."""

import csv
import io
from collections.abc import Iterator, Mapping
from dataclasses import MISSING
from typing import Any

import numpy as np

from nsum._base.estimate_options import FACTORS, EstimateOptions, SensitivityOptions, for_each
from nsum._base.model_options import ModelOptions
from nsum._base.options import declared
from nsum._base.phrases import (
    counted,
    current_language,
    listed,
    literal,
    number,
    option,
    quoted,
    speaking,
    when,
)
from nsum._base.survey_options import SurveyOptions
from nsum._io.request import ReadOptions
from nsum._report.findings import REFERENCES, assumptions, methods
from nsum._report.markup import Html, group_name, items, joined, table, tag
from nsum._results.display import percent
from nsum._results.estimate import SECOND_SAMPLE, EstimateData, GeneralizedData, ModelData
from nsum._results.record import AN_ARRAY, BY_ROW
from nsum._stats.methods import AUTO, BASIC, METHODS
from nsum._stats.sampling import AMPLE_FREEDOM

# By the words that cite them.
_REFERENCES = {
    "Beaumont and Émond, 2022": "Beaumont, J.-F. and Émond, N. (2022). A bootstrap variance estimation "
    "method for multistage sampling and two-phase sampling when Poisson sampling is used at the second "
    "phase. Stats, 5, 339–357.",
    "Feehan and Salganik, 2016": "Feehan, D. M. and Salganik, M. J. (2016). Generalizing the network "
    "scale-up method: a new estimator for the size of hidden populations. Sociological Methodology, 46, "
    "153–186.",
    "Habecker et al., 2015": "Habecker, P., Dombrowski, K. and Khan, B. (2015). Improving the network "
    "scale-up estimator: incorporating means of sums, recursive back estimation, and sampling weights. PLoS "
    "ONE, 10, e0143406.",
    "method (Killworth et al., 1998": "Killworth, P. D., McCarty, C., Bernard, H. R., Shelley, G. A. and "
    "Johnsen, E. C. ({year}). Estimation of seroprevalence, rape, and homelessness in the United States "
    "using a social network approach. Evaluation Review, 22, 289–308.",
    "Killworth et al., 1998b": "Killworth, P. D., Johnsen, E. C., McCarty, C., Shelley, G. A. and Bernard, "
    "H. R. (1998b). A social network approach to estimating seroprevalence in the United States. Social "
    "Networks, 20, 23–50.",
    "Laga et al., 2023": "Laga, I., Kunke, J. P., McCormick, T. H. and Niu, X. (2023). Estimating and "
    "correcting degree ratio bias in the network scale-up method. arXiv:2305.04381.",
    "Rao and Wu, 1988": "Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey "
    "data. Journal of the American Statistical Association, 83, 231–241.",
}
_LONE_STRATA = {
    "adjust": "A stratum with a single cluster was compared with the whole survey.",
    "average": "A stratum with a single cluster was given the mean variance of the others.",
}
# By the codes of their notes.
_BOOTSTRAP_CASES = {
    "certainty-strata": "Strata with a single cluster added no variance.",
    "calibrated-again": "Each replicate was calibrated again to the design's totals.",
    "replicates-not-positive": "A replicate whose predicted ratio was not positive counted as size 0.",
}


def methods_section(fit: EstimateData) -> Html:
    text, references = paragraph(fit)
    return joined(tag("p", text), items(references, "ul.references"))


def paragraph(fit: EstimateData) -> tuple[str, list[str]]:
    rest = " ".join(
        [
            *_data(fit),
            *(methods(fit) if isinstance(fit, ModelData) else _estimator(fit)),
            *_uncertainty(fit),
            *_domains(fit),
            f"We used nsum {fit._record.version}.",
        ]
    )
    # A year takes a letter only beside a second paper of that year.
    year = "1998a" if "1998b" in rest else "1998"
    text = (
        f"We estimated group sizes by the network scale-up method (Killworth et al., {year}), from "
        f"{counted(fit._record.respondents, 'respondent')} in a population of "
        f"{number(fit._options['population'])}. {rest}"
    )
    references = [
        reference.format(year=year)
        for citation, reference in (_REFERENCES | REFERENCES).items()
        if citation in text
    ]
    return text, references


def _domains(fit: EstimateData) -> Iterator[str]:
    options = fit._options
    if fit.domains is not None:
        domains = counted(len(fit.domains) // len(fit.hidden), "domain")
        if options["domain_sizes"] is None:
            yield f"For each of {domains} we give each group's share of its respondents' contacts."
        else:
            yield (
                f"Each size was shared among {domains}, in proportion to the domain's population times its "
                "respondents' rate of reports per contact. This assumes that contacts live in the "
                "respondent's domain."
            )
            if options["domain_known"] is not None:
                yield "Those rates used the known groups' sizes in each domain."
            if options["shrink"]:
                yield "The rates were shrunk towards the overall rate by a Poisson-gamma model."
    if options.get("denominators") is not None:
        yield "Prevalences are sizes over the stated denominators, which were taken as exact."


def _data(fit: EstimateData) -> Iterator[str]:
    options, dropped = fit._options, fit._record.rows_dropped
    # The notes on a second sample say nothing of the survey.
    codes = {note.code for note in fit.notes if not note.message.startswith(SECOND_SAMPLE)}
    if where := options.get("where"):
        chosen = (f"{quoted(column)} was {' or '.join(map(quoted, own))}" for column, own in where.items())
        yield f"We used only the respondents for whom {' and '.join(chosen)}."
    if dropped:
        yield f"We excluded {counted(dropped, 'further respondent')} for a missing answer."
    steps = {
        "recoded": "Answers given as text or as codes were replaced by the counts that they stand for.",
        "ranges": "An answer in a range was replaced by its expected value under a negative binomial "
        "distribution, fitted to that question by interval-censored likelihood. An open range counted at "
        "most three times its lower end. The intervals were widened for the error of this step.",
        "range-as-top-code": "An answer at the questionnaire's top-code was counted as that value.",
        "missing-available": "Respondents who were missing answers on some known groups were kept, and each "
        "group's figures use those who answered for it.",
        "missing-codes": "Answers with a missing-value code were treated as missing.",
        "missing-as-zero": f"Missing answers{_zeroed(options)} were counted as 0.",
        "hidden-missing": "A respondent with no answer for a hidden group was left out for that group alone.",
    }
    yield from (text for code, text in steps.items() if code in codes)
    if isinstance(options["topcode"], dict):
        caps = " or ".join(map(number, sorted(set(options["topcode"].values()))))
        yield f"Answers for {counted(len(options['topcode']), 'group')} were top-coded at {caps}."
    elif options["topcode"] is not None:
        yield f"Answers were top-coded at {number(options['topcode'])}."
    if (cap := options.get("topcode_known")) is not None:
        yield f"Answers for the known groups were top-coded at {number(cap)}."
    if options["weights"] is not None:
        yield "All estimates use the sampling weights."


def _zeroed(options: Mapping[str, Any]) -> str:
    """Whose missing answers count as 0, unless it is all groups'."""
    if options["missing"] != "zero":
        return " for the hidden groups"
    return when(options.get("missing_hidden") == "drop", " for the known groups")


def _estimator(fit: EstimateData) -> Iterator[str]:
    options, known, supplied = fit._options, len(fit.known), fit._options["degrees"] is not None
    if isinstance(fit, GeneralizedData):
        yield (
            "We used the generalized scale-up estimator (Feehan and Salganik, 2016), which divides the "
            f"reports of the group by its members' mean visibility, measured in a second sample of "
            f"{fit.members:,} members."
        )
        return
    if isinstance(options["degrees"], tuple | list):
        parts = counted(len(options["degrees"]), "kind")
        yield f"Each respondent's network size was the sum of their counts of {parts} of relation."
    elif supplied:
        yield "Each respondent's network size was supplied with the data."
    else:
        own = when(options["missing"] == "available", ", using those that each respondent answered")
        yield f"Network sizes were estimated from answers on {counted(known, 'group')} of known size{own}."
        if fit.validation is not None or fit.calibration is not None:
            yield "A known group was left out of the network sizes when its own size was estimated."
    used = int((fit._calibrating & (fit.known["basic"] > 0) & fit.known["slope"].notna()).sum())
    calibration = f"{'the' if used == known else f'{used} of the'} {known} known groups"
    yield METHODS[fit.method].describe(
        calibration=calibration, intercept=options["intercept"], supplied_degrees=supplied
    )
    if options["method"] == AUTO.name:
        yield AUTO.text
    if trim := options.get("trim"):
        yield (
            "We dropped, one at a time, the known groups whose basic estimate over size lay outside "
            f"{trim[0]:g} to {trim[1]:g}, and did so afresh in each replicate and each held-out fit."
        )
    if assumed := assumptions(fit):
        exact = when(not fit._uncertain(*FACTORS), ", assumed to be exact")
        yield f"We divided the sizes by {assumed}{exact} (Feehan and Salganik, 2016)."
        if not exact and options["replicates"]:
            yield "The intervals were widened for these limits, as for independent lognormal errors."


def _uncertainty(fit: EstimateData) -> Iterator[str]:
    options, level, tested = fit._options, fit._level_text, fit.validation
    if tested is not None:
        basic = when(
            fit.method != BASIC.name, f", against {percent(tested.mape_basic)} for the basic estimate"
        )
        yield (
            f"When each of {len(tested.table)} known groups was estimated as if hidden, the mean absolute "
            f"percentage error was {percent(tested.mape)}{basic}."
        )
    if fit.hidden["ci_low"].notna().any() and not isinstance(fit, ModelData):
        start, count = f"The {level} sampling intervals", f"{len(fit.replicates):,}"
        both = when(
            isinstance(fit, GeneralizedData), " The members were resampled by a bootstrap of their own."
        )
        if options["replicate_type"] == "other":
            yield f"{start} are log-scale t intervals from the survey's {count} replicate weights.{both}"
        elif options["replicate_type"] == "bootstrap":
            yield f"{start} are percentiles over the survey's {count} bootstrap replicate weights.{both}"
        else:
            units = when(fit._record.grouped, "random groups of ")
            units += "respondents" if options["clusters"] is None else "clusters"
            yield (
                f"{start} are percentiles of {count} rescaled bootstrap replicates (Rao and Wu, 1988), "
                f"drawing {units}{when(options['strata'] is not None, ' within strata')} and repeating every "
                f"step.{both}"
            )
        if options.get("fpc") is not None:
            yield "The replicates allowed for sampling without replacement (Beaumont and Émond, 2022)."
        if options["replicate_type"] != "other" and 0 < (fit.degrees_of_freedom or 0) < AMPLE_FREEDOM:
            freedom = counted(fit.degrees_of_freedom or 0, "degree")
            yield f"The intervals were widened to hold the log-scale t interval on {freedom} of freedom."
        codes = {note.code for note in fit.notes}
        if "lone-strata" in codes:
            yield _LONE_STRATA[options["single_cluster"]]
        yield from (text for code, text in _BOOTSTRAP_CASES.items() if code in codes)
    if fit.hidden["pi_low"].notna().any():
        yield (
            f"The {level} prediction intervals are t intervals on the log scale, from the known groups' "
            "held-out errors, and are wider for a group that few respondents or clusters report, and below "
            "the smallest known size. They assume that a hidden group errs as the known groups do, and so "
            "miss any transmission error that it alone has."
        )


_DEFAULTS = {
    field.name: field.default for field in declared(SurveyOptions, EstimateOptions, SensitivityOptions)
}
_UNRECORDED = (BY_ROW, AN_ARRAY)
_TABLES = ("domain_sizes", "domain_known", "denominators")


class _Missing:
    """Stands for NaN, which neither Python nor R would read back as `nan`."""

    def __str__(self) -> str:
        return {"r": "NA_real_", "toml": "nan"}.get(current_language(), "None")


def _settings(fit: EstimateData, tried: SensitivityOptions) -> dict[str, Any]:
    settings = fit._record.reading | fit._options
    if recode := settings.get("recode"):
        settings["recode"] = _with_missing(recode)
    return settings | ({} if isinstance(fit, GeneralizedData | ModelData) else vars(tried))


def option_rows(fit: EstimateData, tried: SensitivityOptions) -> list[tuple[str, str]]:
    return [(name, _text(value)) for name, value in _settings(fit, tried).items() if value not in (None, ())]


def repeating_section(fit: EstimateData, tried: SensitivityOptions) -> Html:
    settings = _settings(fit, tried)
    rows = [[tag("code", name), text] for name, text in option_rows(fit, tried)]
    record = fit._record
    start = f"This analysis used nsum {record.version} and the seed {settings['seed']}"
    start += f", on {record.libraries}. " if record.libraries else ". "
    options = table(["Option", "Value"], rows, "table.dense.options")
    if isinstance(fit, GeneralizedData):
        absent = "Repeating it also takes the second sample and its options, which are not recorded here."
        return joined(tag("p", start, absent), options, _files(fit))
    unrecorded = [name for name, value in settings.items() if value in _UNRECORDED]
    language, has_known = current_language(), not fit.known.empty
    # No flag takes the figures of a table by domain.
    tables = [settings[name] for name in _TABLES if isinstance(settings.get(name), dict)]
    if language == "command" and any(isinstance(own, dict) for given in tables for own in given.values()):
        language = "toml"
    with speaking(language):
        code = (
            _analysis_file(fit, settings)
            if language == "toml"
            else _code(settings, record.from_file, has_known)
        )
        placeholders = _placeholders(unrecorded, has_known)
    if language == "toml" or any(isinstance(settings.get(name), str) for name in _TABLES):
        placeholders += " Files are named without their folders."
    return joined(
        tag("p", start, "With that version and the same data, this gives the same figures."),
        tag("pre", ([line, Html("\n")] for line in code)),
        tag("p.small", placeholders),
        options,
        _files(fit),
    )


def _with_missing(recode: Any) -> Any:
    if isinstance(recode, dict):
        return {key: _with_missing(value) for key, value in recode.items()}
    return _Missing() if np.isnan(recode) else recode


def _files(fit: EstimateData) -> Html | None:
    rows = [[group_name(own["name"]), tag("code", own["sha256"])] for own in fit._inputs if own["sha256"]]
    return table(["File", "SHA-256"], rows, "table.dense.options.files") if rows else None


def _placeholders(unrecorded: list[str], has_known: bool) -> str:
    language = current_language()
    if language == "toml":
        return "Save this as analysis.toml beside the data, and give it to nsum run."
    if language == "command":
        return (
            f"SURVEY stands for the file of the answers{when(has_known, ', and SIZES for the known sizes')}."
        )
    text = f"Here, data stands for the answers{when(has_known, ', and known for the known sizes')}."
    if language == "python":
        text += " Survey takes a frame, and read_survey a file."
    if unrecorded:
        text += f" The values of {listed(unrecorded)} were given row by row, and are not recorded here."
        text += when(
            language == "r", " If data is a survey design, give only the options that it does not hold."
        )
    return text


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, _Missing):
        return "missing"
    return number(value) if isinstance(value, float) else str(value)


def _flags(name: str, value: Any) -> str:
    if name in FACTORS:
        value = for_each(
            lambda own: ":".join(map(repr, own)) if isinstance(own, tuple | list) else own, value
        )
    elif name == "where":
        value = {column: _as_choices(own) for column, own in value.items()}
    return option(name, value) or f"{option(name)} ''"


def _as_choices(values: tuple[str, ...]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()


def _argument(name: str, value: Any) -> str:
    """Values that are not recorded become a variable of the option's name."""
    if current_language() == "python":
        return f"{name}={name}" if value in _UNRECORDED else option(name, value)
    if value in _UNRECORDED:
        return f"{name} = {name}"
    if isinstance(value, dict):
        return f"{name} = {literal(value, r=True, as_list=True)}"
    # R's c() would make NULL of an empty list.
    return f"{name} = numeric(0)" if value == () else option(name, value)


def _changed(settings: dict[str, Any]) -> dict[str, Any]:
    """The options that differ from their defaults."""
    defaults = _DEFAULTS | {
        field.name: field.default for field in declared(ModelOptions) if "model" in settings
    }
    return {
        name: value
        for name, value in settings.items()
        if name in ("model", "seed") or (value is not None and value != defaults.get(name, MISSING))
    }


def _analysis_file(fit: EstimateData, settings: dict[str, Any]) -> list[str]:
    parts, known = (
        [own["name"] for own in fit._inputs if own["role"] == role] for role in ("survey", "known")
    )
    files: dict[str, Any] = {"survey": parts[0] if len(parts) == 1 else parts}
    if not fit._record.from_file:
        files["survey"] = "SURVEY"
    if not fit.known.empty:
        files["known"] = (
            known[0] if known and not str(known[0]).startswith("(") else fit.known["size"].to_dict()
        )
    return [option(*pair) for pair in (files | _changed(settings) | {"method": settings["method"]}).items()]


def _code(settings: dict[str, Any], from_file: bool, has_known: bool) -> list[str]:
    """The calls in the language that made the report."""
    is_model, changed = "model" in settings, _changed(settings)
    if current_language() == "command":
        command = "model --report report.html" if is_model else "report"
        start = f"nsum {command} SURVEY{when(has_known, ' --known SIZES')}"
        lines = [start, *(f"  {_flags(*pair)}" for pair in changed.items())]
        return [*(f"{line} \\" for line in lines[:-1]), lines[-1]]

    arguments = {name: _argument(name, value) for name, value in changed.items()}

    def call(start: str, *classes: Any) -> list[str]:
        names = {field.name for field in declared(*classes)}
        lines = [start, *(f"    {text}" for name, text in arguments.items() if name in names)]
        return [*(f"{line}," for line in lines[:-1]), f"{lines[-1]})"]

    known = "known" if has_known else "NULL" if current_language() == "r" else "None"
    if current_language() == "r" and is_model:
        fitting = call(f"fit <- nsum_fit_model(data, {known}", ReadOptions, SurveyOptions, ModelOptions)
        return [*fitting, 'nsum_report(fit, "report.html")']
    if current_language() == "r":
        classes = ReadOptions, SurveyOptions, EstimateOptions, SensitivityOptions
        return call(f'nsum_report(data, {known}, "report.html"', *classes)
    return [
        *call(
            f"survey = nsum.{'read_survey' if from_file else 'Survey'}(data, {known}",
            ReadOptions,
            SurveyOptions,
        ),
        *(
            call("fit = nsum.fit_model(survey", ModelOptions)
            if is_model
            else call("fit = nsum.estimate(survey", EstimateOptions)
        ),
        *call('fit.report("report.html"', SensitivityOptions),
    ]
