"""Fills in an XLSForm as a tablet would, and lays the submissions out as each server exports them."""

import re
from functools import cache

import pandas as pd

_UNLESS_GIVEN = {
    "start": "2030-05-17T09:00:00.000+02:00",
    "end": "2030-05-17T09:25:00.000+02:00",
    "acknowledge": "OK",
    "select_one why": "dont_know",
}
_FUNCTIONS = {
    "isna": pd.isna,
    "choose": lambda test, one, other: one if test else other,
    "coalesce": lambda one, other: other if pd.isna(one) else one,
    "regex": lambda text, pattern: re.search(pattern, str(text)),
}


def sheet(path, name="survey"):
    return pd.read_excel(path, name, engine="openpyxl", dtype=str, keep_default_na=False).to_dict("records")


@cache
def _compiled(expression):
    """The little of XPath that the forms use. An empty answer is NaN, which compares with no number."""
    code = re.sub(r"\$\{(\w+)\} = ''", r"isna(v['\1'])", expression)
    code = re.sub(r"\$\{(\w+)\}", r"v['\1']", code).replace(" = ", " == ").replace("if(", "choose(")
    return compile(re.sub(r"(?<![\w'])\.", "own", code), "form", "eval")


def _value(expression, values, own=None):
    return eval(_compiled(expression), _FUNCTIONS | {"v": values, "own": own})


def submission(rows, answers):
    """By question. Raises where the form would not let the interviewer go on."""
    values, is_open = {}, True
    for row in rows:
        kind, name = row["type"], row["name"]
        is_relevant = not row["relevant"] or _value(row["relevant"], values)
        if kind.endswith("_group"):
            is_open = is_relevant
            continue
        value = float("nan")
        if is_open and is_relevant and kind == "calculate":
            value = _value(row["calculation"], values)
        elif is_open and is_relevant:
            value = answers.get(name.removesuffix("_asked"), _UNLESS_GIVEN.get(kind, value))
            if row["required"] and pd.isna(value):
                raise ValueError(f"{name} is required")
            if row["constraint"] and pd.notna(value) and not _value(row["constraint"], values, value):
                raise ValueError(f"{name} is refused")
        values[name] = value
    return values


def export(path, interviews, layout, language="English (en)"):
    """`layout` is central, kobo (XML values and headers) or kobo-labels, which is Kobo's default."""
    rows, headers, group = sheet(path), {}, ""
    table = pd.DataFrame([submission(rows, own) for own in interviews.to_dict("records")]).convert_dtypes()
    choices = {(own["list_name"], own["name"]): own[f"label::{language}"] for own in sheet(path, "choices")}
    for row in rows:
        name = row["name"]
        if row["type"].endswith("_group"):
            group = name
        elif layout == "kobo-labels":
            headers[name] = row[f"label::{language}"] or name
            if row["type"].startswith("select_one"):
                table[name] = [choices.get((row["type"].split()[1], str(own))) for own in table[name]]
        else:
            headers[name] = ("-" if layout == "central" else "/").join(filter(None, [group, name]))
    ids = [f"00000000-0000-4000-8000-{row:012d}" for row in range(len(table))]
    table = table.rename(columns=headers)
    if layout == "central":
        keys = [f"uuid:{own}" for own in ids]
        before = {"SubmissionDate": "2030-05-17T18:00:00.000Z"}
        after = {"meta-instanceID": keys, "KEY": keys, "SubmitterID": 12, "SubmitterName": "tablet"}
        after |= {"AttachmentsPresent": 0, "AttachmentsExpected": 0, "Status": "", "ReviewState": ""}
        after |= {"DeviceID": "collect:a1", "Edits": 0, "FormVersion": 1}
    else:
        before, numbers = {}, range(1, len(table) + 1)
        after = {"_id": numbers, "_uuid": ids, "_submission_time": "2030-05-17T18:00:00"}
        after |= {"_validation_status": "", "_notes": "", "_status": "submitted_via_web", "_submitted_by": ""}
        after |= {"__version__": "v1", "_tags": "", "_index": numbers}
    return pd.concat([pd.DataFrame(before, table.index), table, pd.DataFrame(after, table.index)], axis=1)


def save(table, path, layout):
    if layout == "central":
        table.to_csv(path, index=False)
    else:
        table.to_csv(path, index=False, sep=";", quoting=1)
