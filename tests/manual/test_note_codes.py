"""docs/notes.md explains every code that the source can give, and no other."""

import ast
import re
from collections import Counter

from reference import ROOT

from nsum._survey.changes import _LONE_RULES

ROWS = re.findall(
    r"^\| `([a-z0-9-]+)` \|(.*?) \|(.*?) \|$", (ROOT / "docs" / "notes.md").read_text("utf-8"), re.MULTILINE
)
# Where a code is looked up at run time, so that reading the call cannot tell it.
LOOKED_UP = {"_lone_notes": {code for code, _ in _LONE_RULES.values()}}


def codes_in(*sources):
    modules = [ast.parse(source) for source in sources]
    constants = {
        ast.unparse(node.targets[0]): node.value.value
        for module in modules
        for node in module.body
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant)
    }
    return set().union(*(codes_of(list(ast.walk(module)), constants) for module in modules))


def codes_of(nodes, constants):
    """The first arguments of `Note`, and of the functions that hand their own first argument on to it."""
    makers, codes, explained = {"Note"}, set(), set()
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        first = [argument.arg for argument in function.args.args[:1]]
        hands_on = first == ["code"] and "Note(code," in ast.unparse(function)
        if hands_on:
            makers.add(function.name)
        if hands_on or function.name in LOOKED_UP:
            codes |= LOOKED_UP.get(function.name, set())
            explained |= set(ast.walk(function))
    for call in nodes:
        if not (isinstance(call, ast.Call) and ast.unparse(call.func) in makers):
            continue
        for code in [*call.args[:1], *(keyword.value for keyword in call.keywords if keyword.arg == "code")]:
            if isinstance(code, ast.Constant):
                codes.add(code.value)
            elif call not in explained:
                codes.add(constants.get(ast.unparse(code), f"unreadable: {ast.unparse(call)}"))
    return codes


def test_codes_are_found_in_every_form():
    source = """
LATE = "late"
def told(code): return Note(code, "")
notes = [Note("plain", ""), Note(code="named", message=""), Note(LATE, ""), told("handed-on"), Note(x + y)]
"""
    assert codes_in(source) == {"plain", "named", "late", "handed-on", "unreadable: Note(x + y)"}


def test_the_page_has_the_codes_of_the_source_once_each():
    sources = (ROOT / "src" / "nsum").rglob("*.py")
    given = codes_in(*(path.read_text("utf-8") for path in sources))
    assert given - {code for code, _, _ in ROWS} == set()
    assert Counter(code for code, _, _ in ROWS) - Counter(given) == {}


def test_each_code_has_a_meaning_and_a_remedy():
    assert ROWS
    assert [code for code, *cells in ROWS if any(len(cell.split()) < 2 for cell in cells)] == []
