"""The command that writes the bootstrap's replicate weights."""

from typing import Annotated, Any

from nsum._base.estimate_options import EstimateOptions
from nsum._base.phrases import counted, quoted
from nsum._command.flags import flags
from nsum._command.output import Format, OverwriteFlag, emit, file_flag
from nsum._command.survey_input import SurveyInput, on_survey
from nsum._io.outputs import Kind
from nsum._io.writing import frame_to_csv, write_whole
from nsum._results.display import remarks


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
    survey = source.load()
    table, told = survey.bootstrap_weights(**options), remarks(survey.notes)
    if output is None or output == "-":
        emit((), told, table, Format.csv)
        return
    content = frame_to_csv(table).encode()
    # A statistical office's replicate weights look just like ours, so only the same table is replaced.
    same = Kind(
        "table of these weights",
        lambda old: old.stat().st_size == len(content) and old.read_bytes() == content,
    )
    with write_whole(output, same, inputs=source.files({}), overwrite=overwrite) as file:
        file.write_bytes(content)
    shape = f"{counted(table.shape[1], 'replicate')} of {counted(len(table), 'row')}"
    emit([f"The weights for {shape} are in {quoted(output)}."], told)
