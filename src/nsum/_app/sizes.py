"""The known groups' sizes, from a file or as they are typed or pasted."""

import re
from collections.abc import Mapping, Sequence

from nsum._app.desk import received, scratch, uploads
from nsum._app.forms import PEOPLE, Form, lines_of, shown
from nsum._app.wording import offered, plain
from nsum._base.errors import NsumError
from nsum._base.phrases import quoted
from nsum._io.request import ReadOptions
from nsum._io.sizes import Sizes, read_sizes

_LINES = (re.compile(r"(.+?)\s*[:;=]\s*([^:;=]*)"), re.compile(rf"(.+?)(?:\s*,\s*|\s+)({PEOPLE})"))
_INSTEAD = "Or copy the two columns of names and sizes in Excel, and paste them in the box."


def as_text(sizes: Mapping[str, float]) -> str:
    return "\n".join(f"{name}: {shown(size)}" for name, size in sizes.items())


def as_mapping(sizes: Sizes) -> dict[str, float]:
    return dict(zip(sizes.names, sizes.values.tolist(), strict=True))


def given_sizes(form: Form, hidden: Sequence[str], encoding: str | None = None) -> Sizes | None:
    """From the fields `size_file` and `sizes`, if either is new and sound. A file goes before the text."""
    for upload in uploads("size_file")[:1]:
        try:
            with scratch() as folder:
                sizes = read_sizes(
                    received(upload, folder), None, hidden, options=ReadOptions(encoding=encoding)
                )
        except NsumError as refusal:
            lead = "" if not offered(str(refusal)) and "`" not in str(refusal) else f" {_INSTEAD}"
            form.errors["size_file"] = plain(str(refusal)) + lead
            return None
        # A browser cannot fill in a file again, so it lives on as text.
        form.typed["sizes"] = as_text(as_mapping(sizes))
        return sizes
    found: Sizes | None = form.read("sizes", lambda text: _typed(text, hidden))
    return found


def _typed(text: str, hidden: Sequence[str]) -> Sizes:
    lines = lines_of(text)
    if not all("\t" in line for line in lines):
        lines = ["group\tsize", *(_cells(line, place == 0) for place, line in enumerate(lines))]
    with scratch() as folder:
        (path := folder / "the list").write_text("\n".join(filter(None, lines)) + "\n", "utf-8")
        return read_sizes(path, None, hidden)


def _cells(line: str, is_first: bool) -> str:
    if is_first and not any(map(str.isdigit, line)):
        return ""  # A heading.
    for pattern in _LINES:
        if found := pattern.fullmatch(line.replace("\t", ": ")):
            name, size = found[1].replace('"', '""'), found[2]
            return f'"{name}"\t' + (re.sub(r"\D", "", size) if re.fullmatch(PEOPLE, size) else size)
    raise NsumError(f"The line {quoted(line)} has no size. Write it like this: teachers: 52,000")
