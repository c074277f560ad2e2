"""The command that fits a Bayesian model."""

from typing import Annotated, Any

import typer

from nsum import _analysis
from nsum._analysis.model.covariates import covariate_columns
from nsum._command.flags import flags, split
from nsum._command.output import FormatFlag, OutputFlag, SaveFlag, emit_result
from nsum._command.survey_input import SurveyInput, on_survey, with_group_names
from nsum._files.output import check_writable
from nsum._options.model import COVARIATES, SETS, ModelOptions


@flags(ModelOptions, panel="Model")
@on_survey
def model(
    source: SurveyInput,
    form: FormatFlag = None,
    output: OutputFlag = None,
    save: SaveFlag = None,
    report: Annotated[str | None, typer.Option(help="Also write this HTML report.", metavar="FILE")] = None,
    **options: Any,
) -> None:
    """Fit a Bayesian model, with its checks. It needs the extra bayes.

    Example: nsum model survey.csv --known sizes.csv --population 10718378 --hidden msm --model barrier
    --save fit.json
    """
    if report is not None:
        from nsum._report.page import check_name

        check_name(report)
    # A file that cannot be written must not cost the user a long fit.
    for path in filter(None, (output, save, report)):
        check_writable(path, source.files)
    options |= {name: split(options[name]) for name in (*COVARIATES, "paired_covariates") if name in options}
    survey = source.load(covariate_columns(ModelOptions(**options)))
    for name in ("calibrate_on", *SETS):
        options = with_group_names(options, survey, name)
    fit = _analysis.fit_model(survey, progress=False, **options)
    if save is not None:
        fit.save(save)
    if report is not None:
        fit.report(report)
    emit_result(fit, form, output, source.files)
