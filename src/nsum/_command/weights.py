"""The command that writes the bootstrap's replicate weights."""

from typing import Annotated, Any

from nsum._base.estimate_options import EstimateOptions
from nsum._base.phrases import counted, quoted
from nsum._command.flags import flags
from nsum._command.output import Format, OverwriteFlag, emit, file_flag
from nsum._command.survey_input import SurveyInput, on_survey
from nsum._io.outputs import table_kind
from nsum._io.writing import check_writable, sealed_table, write_whole
from nsum._results.display import remarks

_WEIGHTS = table_kind("table of replicate weights", lambda header: header.startswith(b"replicate_1,"))


@flags(EstimateOptions, panel="Method", only=("replicates", "seed"))
@on_survey
def weights(
    source: SurveyInput,
    output: Annotated[str | None, file_flag("Write to this CSV file.", "--output", "-o")] = None,
    overwrite: OverwriteFlag = False,
    **options: Any,
) -> None:
    """Example: nsum weights survey.csv --known sizes.csv --population 10718378 --weights weight
    --strata region --clusters cluster -o replicates.csv
    """
    inputs, path = source.files({}), None if output == "-" else output
    if path is not None:
        check_writable(path, _WEIGHTS, inputs=inputs, overwrite=overwrite)
    survey = source.load()
    table, told = survey.bootstrap_weights(**options), remarks(survey.notes)
    if path is None:
        emit((), told, table, Format.csv)
        return
    with write_whole(path, _WEIGHTS, inputs=inputs, overwrite=overwrite) as file:
        file.write_bytes(sealed_table(table))
    shape = f"{counted(table.shape[1], 'replicate')} of {counted(len(table), 'row')}"
    emit([f"The weights for {shape} are in {quoted(path)}."], told)
