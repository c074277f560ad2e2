"""Running an analysis file."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from nsum._analysis.estimate import estimate_of
from nsum._analysis_file.reading import read_analysis
from nsum._errors import NsumError
from nsum._files import ReadOptions
from nsum._files.input_file import as_path, naming_from
from nsum._files.output import check_writable
from nsum._files.together import write_together
from nsum._handover import Estimate
from nsum._notes import raise_warnings
from nsum._options import EstimateOptions, SensitivityOptions, SurveyOptions, pick
from nsum._options.roles import column_names
from nsum._options.values import flag
from nsum._phrases import quoted, speaking
from nsum._results.saving import saved_text
from nsum._survey.opening import FURTHER, open_any
from nsum._survey.sample import checked_sample

OUTPUTS = ("report.html", "tables.xlsx", "result.json")


def run(path: str | PathLike[str] = "analysis.toml", output: str | PathLike[str] | None = None) -> Estimate:
    """Run an analysis file, and write report.html, tables.xlsx and result.json: all three, or none.

    Parameters
    ----------
    path
        The analysis file, which `docs/analysis-file.md` describes. Paths in it are relative to it.
    output
        The folder to write in, which is made if need be. By default "results", beside the file.

    Returns
    -------
    Estimate
        The result that result.json holds.

    Examples
    --------
    >>> import nsum, pathlib, tempfile
    >>> simulation = nsum.simulate.binomial(respondents=300, groups=6, hidden=1)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     answers, sizes = pathlib.Path(name, "survey.csv"), pathlib.Path(name, "sizes.csv")
    ...     simulation.data.to_csv(answers, index=False)
    ...     simulation.known.to_csv(sizes)
    ...     given = {"population": simulation.population, "hidden": simulation.hidden}
    ...     len(nsum.run(nsum.init(answers, sizes, f"{name}/analysis.toml", **given)).hidden)
    1
    """
    from nsum._report.page import contents

    folder = folder_for(path, output)
    # Remedies are for the file, and the outputs are the same whoever asks for them.
    with speaking("toml"), naming_from(as_path(path).parent.absolute()):
        file = read_analysis(as_path(path))
        for earlier in filter(Path.exists, (folder / name for name in OUTPUTS)):
            check_writable(str(earlier), file.inputs)  # The workbook is often still open in Excel.
        options, tried = pick(EstimateOptions, file.keys), pick(SensitivityOptions, file.keys)
        given = file.options(SurveyOptions, ReadOptions) | {FURTHER: column_names(options.by, several=True)}
        if "stream" in file.keys:
            given["stream"] = flag("stream", file.keys["stream"])
        sample = checked_sample(*open_any(file.keys["survey"], file.keys.get("known"), given))
        fit = estimate_of(replace(sample, notes=(*file.notes, *sample.notes)), options)
        fit._summaries.make_usual()
        made = [contents(fit, Path(name), file.keys.get("title"), tried) for name in OUTPUTS[:2]]
        made.append(saved_text(fit).encode("ascii"))
        write_together(folder, dict(zip(OUTPUTS, made, strict=True)), [*file.inputs, *fit._summaries.files])
    raise_warnings(fit.notes)
    return fit


def folder_for(path: object, output: object) -> Path:
    if not isinstance(path, str | PathLike) or not isinstance(output, str | PathLike | None):
        raise NsumError("Give the analysis file and the folder for its results as paths.")
    folder = as_path(path).parent / "results" if output is None else as_path(output)
    if folder.is_file():
        raise NsumError(f"{quoted(folder)} is a file. Name a folder for the results.")
    return folder
