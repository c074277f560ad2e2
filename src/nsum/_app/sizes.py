"""The known groups' sizes, from a file or as they are typed or pasted."""

import re
from collections.abc import Mapping, Sequence

from nsum._app.desk import received, scratch, uploads
from nsum._app.forms import PEOPLE, Form, lines_of, shown
from nsum._app.wording import plain
from nsum._base.errors import NsumError
from nsum._base.phrases import quoted
from nsum._io.request import ReadOptions
from nsum._io.sizes import Sizes, read_sizes

# A comma or a space may also set off thousands, so it parts name and size only where nothing else does.
_LINES = (
    re.compile(rf"(.+?)\s*[\t:;=]\s*({PEOPLE})"),
    re.compile(rf"([^\t:;=]+?)(?:\s*,\s*|\s+)({PEOPLE})"),
)
_HEADING = re.compile(r"\D+\b(sizes?|population|number|count)", re.IGNORECASE)
_INSTEAD = "You can also paste just the names and sizes below."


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
            form.errors["size_file"] = f"{plain(str(refusal))} {_INSTEAD}"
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
    if is_first and _HEADING.fullmatch(line):
        return ""
    for pattern in _LINES:
        if found := pattern.fullmatch(line):
            return '"{}"\t{}'.format(found[1].replace('"', '""'), re.sub(r"\D", "", found[2]))
    raise NsumError(f"The line {quoted(line)} does not end in a whole number, as “teachers: 52,000” does.")
