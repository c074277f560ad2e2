"""The known groups' sizes, from a file or as they are typed or pasted."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from nsum._app.desk import scratch
from nsum._app.forms import PEOPLE, Form, shown
from nsum._app.wording import keys_in, plain
from nsum._base.errors import NsumError
from nsum._base.phrases import quoted
from nsum._io.opening import naming_from, opened
from nsum._io.reading import Request, contents_of
from nsum._io.request import ReadOptions
from nsum._io.sizes import Sizes, read_sizes

_WITH_SIGN = re.compile(rf"(.+?)(?:\s*[:;=]\s*|\s+[-–]\s+)({PEOPLE}|\d[\d,]*\.(?:\d?[1-9]|\d{{4,}}))")
# A comma or a space may also set off thousands, so it parts name and size only where nothing else does.
_WITHOUT_SIGN = re.compile(rf"([^:;=]+?)(?:\s*,\s*|\s+)({PEOPLE})")
_HEADING = re.compile(
    r"\D+\b(sizes?|population|number|count|effectifs?|taille|tamaño|tamanho)", re.IGNORECASE
)
_INSTEAD = "You can also paste just the names and sizes below."
ENTRIES = {"size_file", "sizes", "known_sheet", "known_decimal"}
_MARKS = {",": "Comma, so 52.000 is 52 thousand", ".": "Point, so 52.000 is 52"}


def as_text(sizes: Mapping[str, float]) -> str:
    """Three decimals get a fourth, or they would be read back as thousands."""
    text = "\n".join(f"{name}: {shown(size)}" for name, size in sizes.items())
    return re.sub(r"(?m)\.\d{3}$", r"\g<0>0", text)


def given_sizes(form: Form, hidden: Sequence[str], encoding: str | None = None) -> Sizes | None:
    """From the fields `size_file` and `sizes`, if either is new and sound.

    A file goes before the text, unless the question about it was passed over for the text.
    """
    chosen = {key: form[key] for key, choices in form.choices.items() if form[key] in choices}
    if form.typed.get("sizes") and form.choices and not chosen:
        form.release("size_file")
    file = form.file("size_file")
    if file is None and not form.typed.get("sizes"):
        form.choices = {}
        return None
    try:
        with scratch() as folder, naming_from(file.parent if file else folder):
            if file is None:
                (folder / "the list").write_text(_as_table(form["sizes"]), "utf-8")
            sheet, mark = chosen.get("known_sheet") if file else None, chosen.get("known_decimal")
            options = ReadOptions(encoding=encoding if file else None, known_sheet=sheet, known_decimal=mark)
            return read_sizes(file or folder / "the list", None, hidden, options=options)
    except NsumError as refusal:
        _tell(form, str(refusal), file, encoding)
        return None


def _tell(form: Form, refusal: str, file: Path | None, encoding: str | None) -> None:
    """Beside a choice that mends it, if there is one."""
    if "known_decimal" in keys_in(refusal):
        form.choices["known_decimal"], entry = _MARKS, "known_decimal"
    elif file and "known_sheet" in keys_in(refusal) and (sheets := _sheets(file, encoding)):
        form.choices["known_sheet"], entry = sheets, "known_sheet"
    else:
        form.choices, entry = {}, "size_file" if file else "sizes"
        form.release("size_file")
    form.errors[entry] = plain(refusal) + (f" {_INSTEAD}" if entry == "size_file" else "")


def _sheets(file: Path, encoding: str | None) -> dict[str, str]:
    request = Request("known_sheet", None, encoding, None)
    with suppress(NsumError), opened(file) as book, contents_of(book, request) as tables:
        return {name: name for name in tables}
    return {}


def _as_table(text: str) -> str:
    lines = [line for line in text.split("\n") if line.strip()]
    if "\t" not in text:
        lines = [
            "group\tsize",
            *(_cells(line.strip()) for line in lines[bool(_HEADING.fullmatch(lines[0])) :]),
        ]
    else:
        # Among pasted cells, "Stroke 2016" is a group whose size is blank.
        lines = [
            _cells(own.strip()) if _is_typed(own) else own if "\t" in own else f"{own}\t" for own in lines
        ]
    return "\n".join(lines) + "\n"


def _is_typed(line: str) -> bool:
    return "\t" not in line and _WITH_SIGN.fullmatch(line.strip()) is not None


def _cells(line: str) -> str:
    if not (found := _WITH_SIGN.fullmatch(line) or _WITHOUT_SIGN.fullmatch(line)):
        raise NsumError(
            f"The line {quoted(line)} does not end in a whole number, as “teachers: 52,000” does."
        )
    size = re.sub(r"\D", "", found[2]) if re.fullmatch(PEOPLE, found[2]) else found[2]
    return '"{}"\t{}'.format(found[1].replace('"', '""'), size)
