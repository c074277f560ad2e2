"""The small inputs that once gave a wrong number with at most a warning."""

import io
import shlex

import pandas as pd
import pytest
from reference import reference_path
from typer.testing import CliRunner

import nsum
import nsum.r
from nsum._command.app import app

pytestmark = pytest.mark.slow


def options_of(flags):
    """The cases' few flags, as Python takes them."""
    words, options = shlex.split(flags), {}
    path = next((word for word in words if word.startswith("survey.")), None)
    words = [word for word in words if word != path]
    for flag, text in zip(words[::2], words[1::2], strict=True):
        key, sign, value = text.rpartition("=")
        value = (
            float(value)
            if value.replace(".", "", 1).isdecimal()
            else value.split(",")
            if "," in value
            else value
        )
        options[flag[2:].replace("-", "_")] = {key: value} if sign else value
    options.pop("format", None)
    return path, options


def by_command(flags, stream):
    result = CliRunner().invoke(
        app, ["estimate", *shlex.split(flags), "--stream" if stream else "--no-stream"]
    )
    if result.exit_code == 2:
        raise nsum.NsumError(result.stderr)
    return pd.read_csv(io.StringIO(result.stdout)).estimate[0]


def by_python(flags, stream):
    path, options = options_of(flags)
    own = {name: options.pop(name) for name in ("method", "replicates", "transmission") if name in options}
    survey = (nsum.scan_survey if stream else nsum.read_survey)(path, **options)
    return nsum.estimate(survey, **own).hidden.estimate.iloc[0]


def by_r(r, flags, stream):
    from nsum._base.phrases import option, speaking

    path, options = options_of(flags)
    reader = "read.csv" if path.endswith(".csv") else "haven::read_sav"
    # A frame from haven does not say which weight was switched on.
    data = (
        f'"{path}", stream = TRUE'
        if stream
        else f'"{path}"'
        if path.endswith(".sav")
        else f'{reader}("{path}")'
    )
    with speaking("r"):
        call = f"nsum_estimate({data}, {', '.join(option(*pair) for pair in options.items())})"
    [found] = r(f"tryCatch(suppressWarnings({call})$hidden$estimate, nsum_error = conditionMessage)")
    if isinstance(found, str):
        raise nsum.NsumError(found)
    return found


def check_all(estimate, monkeypatch, kind="doubt"):
    cases = pd.read_csv(reference_path("cases/index.csv")).fillna({"answer": ""})
    cases = cases[cases.kind == kind]
    folder, wrong = reference_path("cases"), {}
    for case in cases.itertuples():
        monkeypatch.chdir(folder / case.case)
        try:
            figure = estimate(case.arguments)
        except nsum.NsumError as refusal:
            if not case.may_refuse:
                wrong[case.case] = str(refusal)
            if not case.answer:
                continue
            figure = estimate(f"{case.arguments} {case.answer}")
        if figure != pytest.approx(case.estimate, rel=1e-9):
            wrong[case.case] = figure
    assert len(cases) >= {"doubt": 18, "export": 8}[kind]
    assert wrong == {}


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("estimate", [by_command, by_python])
@pytest.mark.parametrize("kind", ["doubt", "export"])
def test_each_case_gives_its_estimate_or_an_allowed_refusal(kind, estimate, stream, monkeypatch):
    check_all(lambda flags: estimate(flags, stream), monkeypatch, kind)


@pytest.mark.parametrize("stream", [False, True])
def test_so_it_does_in_r(r, stream, monkeypatch):
    nsum.r.register()
    check_all(lambda flags: by_r(r, flags, stream), monkeypatch)
