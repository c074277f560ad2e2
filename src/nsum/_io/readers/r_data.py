"""The data frames, matrices and named vectors of an R data file.

The format is that of R's `serialize`. It is parsed here because the libraries for it fail on what else a
workspace holds, such as a fitted glm, and misread R's compact vectors, such as 3:1.
"""

import codecs
import math
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from nsum._io.readers import Decoded, encoding_of

# R's numbers for its types.
_SYMBOL, _PAIRS, _ENVIRONMENT, _CHARACTERS = 1, 2, 4, 9
_LOGICAL, _INTEGER, _DOUBLE, _COMPLEX, _STRINGS, _RAW = 10, 13, 14, 15, 16, 24
_LIST, _EXPRESSION, _BYTE_CODE, _POINTER, _WEAK_REFERENCE, _S4 = 19, 20, 21, 22, 23, 25
_COMPACT, _CODE_SEEN_BEFORE, _CODE_SEEN_AGAIN, _REFERENCE = 238, 243, 244, 255
_MADE_OF_PAIRS = {_PAIRS, 3, 5, 6, 17}  # Also a function, a promise, a call and "...".
_CODE_PAIRS, _CODE_PAIRS_WITH_ATTRIBUTES = {_PAIRS, 6}, {239, 240}
_PRIMITIVES = {7, 8}
_PACKAGES = {247, 248, 249}
_WITHOUT_CONTENT = {241, 242, 250, 251, 252, 253, 254}
_ATOMIC = {_LOGICAL, _INTEGER, _DOUBLE, _STRINGS}
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA_INTEGER, _NA_INTEGER64 = -(2**31), -(2**63)
_DATES = {"Date", "POSIXct", "POSIXlt", "difftime", "hms"}
_DEEPEST, _DEEPEST_LIST = 20_000, 3


@dataclass(eq=False)
class Value:
    """`content` may be a function that gives it, so that 1:1e9 in a workspace takes no room."""

    kind: int
    content: Any = None
    attributes: dict[str, "Value"] = field(default_factory=dict)

    def strings(self, attribute: str) -> list[str]:
        value = self.attributes.get(attribute)
        return [text or "" for text in value.plain()] if value and value.kind == _STRINGS else []

    def members(self) -> dict[str, "Value"]:
        """The objects of a workspace, or of a named list."""
        if self.kind == _LIST and not self.strings("class"):
            return dict(zip(self.strings("names"), self.content, strict=False))
        return dict(self.content[:-1]) if self.kind == _PAIRS else {}

    def plain(self) -> Any:
        content = self.content() if callable(self.content) else self.content
        if self.kind == _STRINGS:
            return np.array(content, dtype=object)
        if self.kind not in _ATOMIC:
            return np.full(len(content), "(no single number)", dtype=object)
        if "integer64" in self.strings("class"):
            whole = content.astype(np.float64).view(np.int64)
            return np.where(whole == _NA_INTEGER64, np.array(None), whole.astype(object))
        absent = np.isnan(content) if self.kind == _DOUBLE else content == _NA_INTEGER
        return np.where(absent, np.nan, content)  # R's NA is a NaN that signals.

    def decoded(self) -> Decoded:
        values, classes = self.plain(), set(self.strings("class"))
        if "factor" in classes and (levels := self.attributes.get("levels")):
            return np.array([None, *levels.plain()], dtype=object)[np.nan_to_num(values).astype(int)], {}, []
        if classes & _DATES:
            return np.array([f"date {v:.15g}" if v == v else None for v in values], dtype=object), {}, []
        codes, span, labels = map(self.attributes.get, ("na_values", "na_range", "labels"))
        ranges = [(code, code) for code in (codes.plain() if codes else [])]
        ranges += [tuple(span.plain())] if span else []
        named = dict(zip(labels.plain().tolist(), labels.strings("names"), strict=False)) if labels else {}
        return values, named, ranges


class Parser:
    """Numbers are views of the data. `unmarked` gathers the texts that are read in `encoding`."""

    def __init__(self, data: Any, encoding: str) -> None:
        self._bytes, self._encoding = memoryview(data).cast("B"), encoding
        if not (start := re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", self._bytes)):
            raise ValueError("it does not start as R's data does")
        self._at, self._order = start.end(), "<" if start[1] == b"B" else ">"
        self._words = iter(bytes(self._bytes[self._at :]).split()) if start[1] == b"A" else None
        self._seen: list[Value] = []
        self.unmarked: list[bytes] = []
        version, _, _ = self._numbers("i4", 3)
        if version == 3:
            self._string(self._integer())  # The writer's encoding, which R often states wrongly on Windows.

    def _take(self, count: int) -> memoryview:
        if len(data := self._bytes[self._at : self._at + count]) != count:
            raise EOFError("it ends inside an object")
        self._at += count
        return data

    def _word(self) -> bytes:
        if self._words is None or (word := next(self._words, None)) is None:
            raise EOFError("it ends inside an object")
        return word

    def _integer(self) -> int:
        if self._words is None:
            return int.from_bytes(self._take(4), "little" if self._order == "<" else "big", signed=True)
        return _NA_INTEGER if (word := self._word()) == b"NA" else int(word)

    def _double(self) -> float:
        word = self._word().decode()
        return math.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)

    def _numbers(self, dtype: str, count: int) -> Any:
        if self._words is None:
            return np.frombuffer(self._take(count * np.dtype(dtype).itemsize), self._order + dtype)
        read: Callable[[], Any] = {"i4": self._integer, "f8": self._double}.get(dtype, self._word)
        return np.array([read() for _ in range(count)])

    def _string(self, length: int) -> bytes:
        if self._words is None:
            return bytes(self._take(length))
        word = self._word() if length else b""
        # R escapes as C does, and Python knows all of that but the question mark.
        escaped = re.sub(rb"\\([?\\])", lambda found: b"\\%03o" % ord(found[1]), word)
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")

    def _text(self, flags: int) -> str | None:
        if (length := self._integer()) < 0:
            return None
        data = self._string(length)
        marked = "utf-8" if flags & _IS_UTF8 else "cp1252" if flags & _IS_LATIN1 else None
        if not marked:
            self.unmarked.append(data)
        return data.decode(marked or self._encoding, "backslashreplace")

    def _length(self) -> int:
        length = self._integer()
        return length if length >= 0 else (self._integer() << 32) + self._integer() % 2**32

    def value(self, flags: int | None = None) -> Value:
        flags = self._integer() if flags is None else flags
        value = Value(kind := flags & 0xFF)
        if kind == _REFERENCE:
            return self._seen[((flags >> 8) or self._integer()) - 1]
        if kind in {_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_PACKAGES}:
            self._seen.append(value)
        if kind in _MADE_OF_PAIRS:
            value.content = self._pairs(flags)
        elif kind == _COMPACT:
            value = _expanded(self.value().content[0][1].content, self.value())
            value.attributes = self.value().members()
        else:
            value.content = self._content(kind, flags)
            value.attributes = self.value().members() if flags & _HAS_ATTRIBUTES else {}
        return value

    def _pairs(self, flags: int) -> list[tuple[str, Value]]:
        """Names and values, and last of all what ends the chain."""
        pairs = []
        while flags & 0xFF in _MADE_OF_PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.value()
            tag = self.value().content if flags & _HAS_TAG else ""
            pairs.append((tag if isinstance(tag, str) else "", self.value()))
            flags = self._integer()
        return [*pairs, ("", self.value(flags))]

    def _content(self, kind: int, flags: int) -> Any:
        if kind in {_LOGICAL, _INTEGER, _DOUBLE, _RAW}:
            return self._numbers({_DOUBLE: "f8", _RAW: "u1"}.get(kind, "i4"), self._length())
        if kind == _COMPLEX:
            return self._numbers("f8", 2 * self._length())[::2]
        if kind == _STRINGS:
            return [self._text(self._integer()) for _ in range(self._length())]
        if kind in {_LIST, _EXPRESSION}:
            return [self.value() for _ in range(self._length())]
        if kind == _SYMBOL:
            return self.value().content
        if kind == _CHARACTERS or kind in _PRIMITIVES:
            return self._text(flags)
        self._pass_over(kind)
        return []

    def _pass_over(self, kind: int) -> None:
        """What can be no table is read only to find its end."""
        if kind in {_ENVIRONMENT, _BYTE_CODE, *_PACKAGES}:
            self._integer()
        if kind == _BYTE_CODE:
            self._byte_code()
        elif kind in {_ENVIRONMENT, _POINTER, *_PACKAGES}:
            for _ in range({_ENVIRONMENT: 4, _POINTER: 2}.get(kind) or self._integer()):
                self.value()
        elif kind not in {_S4, _WEAK_REFERENCE, *_WITHOUT_CONTENT}:
            raise NotImplementedError(f"an object of the unknown type {kind}")

    def _byte_code(self) -> None:
        self.value()
        for _ in range(self._integer()):
            if (kind := self._integer()) == _BYTE_CODE:
                self._byte_code()
            else:
                self._code_constant(kind)

    def _code_constant(self, kind: int) -> None:
        if kind == _CODE_SEEN_AGAIN:
            _, kind = self._integer(), self._integer()
        if kind in _CODE_PAIRS_WITH_ATTRIBUTES:
            self.value()
        if kind == _CODE_SEEN_BEFORE:
            self._integer()
            return
        self.value()
        if kind in _CODE_PAIRS | _CODE_PAIRS_WITH_ATTRIBUTES:
            self._code_constant(self._integer())
            self._code_constant(self._integer())


def _expanded(form: str, state: Value) -> Value:
    """One of R's compact vectors: a sequence, numbers to be turned into text, or a wrapper of another."""
    if form in {"compact_intseq", "compact_realseq"}:
        length, first, step = state.content
        return Value(_DOUBLE, lambda: first + step * np.arange(int(length)))
    if form == "deferred_string":
        numbers = state.content[0][1]
        return Value(_STRINGS, lambda: [None if math.isnan(x) else f"{x:.15g}" for x in numbers.plain()])
    if form.startswith("wrap_"):
        wrapped = state.content[0] if state.kind == _LIST else state.content[0][1]
        return Value(wrapped.kind, wrapped.content)

    def refuse() -> None:
        raise NotImplementedError(f"a column that only R can unpack, of the kind {form}")

    return Value(_DOUBLE, refuse)


Columns = list[tuple[str, Callable[[], Decoded]]]


def _is_one_number(value: Value) -> bool:
    return value.kind in {_INTEGER, _DOUBLE} and not callable(value.content) and len(value.content) == 1


def _tables_in(value: Value, name: str, depth: int) -> Iterator[tuple[str, Columns]]:
    """Those inside a list are named as in R: study$ard."""
    if table := _table(value):
        yield name, table
    elif depth:
        for own, member in value.members().items():
            yield from _tables_in(member, f"{name}${own}" if name else own, depth - 1)


def _table(value: Value) -> Columns:
    """The named columns of a frame, a matrix, or named numbers. Anything else has none."""
    margins = value.attributes["dimnames"].content if "dimnames" in value.attributes else []
    found: Columns
    if "data.frame" in [*value.strings("class"), *value.strings(".S3Class")] and value.kind == _LIST:
        found = list(zip(value.strings("names"), (own.decoded for own in value.content), strict=False))
        rows = value.attributes.get("row.names")
    elif value.kind == _LIST and (members := value.members()) and all(map(_is_one_number, members.values())):
        sizes = np.concatenate([own.plain() for own in members.values()])
        return [("size", lambda: (sizes, {}, [])), ("row names", value.attributes["names"].decoded)]
    elif value.kind not in _ATOMIC:
        return []
    elif len(margins) == 2 and margins[1].kind == _STRINGS:
        names, rows = margins[1].plain(), margins[0]
        matrix = cache(lambda: value.plain().reshape(len(names), int(value.attributes["dim"].plain()[0])))
        found = [
            (name or "", partial(lambda at: (matrix()[at], {}, []), at)) for at, name in enumerate(names)
        ]
    elif rows := margins[0] if len(margins) == 1 else value.attributes.get("names"):
        found = [("size", value.decoded)]
    else:
        return []
    return [*found, ("row names", rows.decoded)] if rows and rows.kind == _STRINGS else found


@cache
def _tables(path: str, encoding: str | None) -> dict[str, Columns]:
    sys.setrecursionlimit(_DEEPEST)  # Environments hold functions, which hold environments.
    data = Path(path).read_bytes()
    root = (first := Parser(data, "ascii")).value()
    if not all(map(bytes.isascii, first.unmarked)):
        root = Parser(data, encoding_of(first.unmarked, encoding)).value()
    return dict(_tables_in(root, "", _DEEPEST_LIST))


def column_names(path: str, kind: str, encoding: str | None) -> dict[str, list[str]]:
    return {name: [column for column, _ in table] for name, table in _tables(path, encoding).items()}


def columns(path: str, kind: str, encoding: str | None, name: str, positions: list[int]) -> list[Decoded]:
    return [_tables(path, encoding)[name][position][1]() for position in positions]
