"""The catalogue has every code that the source can give and no other, and it writes docs/notes.md."""

import ast
import re

from manual.notes_page import PAGE, page

from nsum._base.notes import catalogue
from nsum._results.upgrade import _CODES

ENTRIES = [pair for topic in catalogue().values() for pair in topic.items()]
READ_STORED_NOTES = ("notes.py", "upgrade.py")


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
    makers, codes, explained = {"Note", "doubt"}, set(), set()
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        first = [argument.arg for argument in function.args.args[:1]]
        hands_on = first == ["code"] and re.search(r"([Nn]ote|doubt)\(code,", ast.unparse(function))
        if hands_on:
            makers.add(function.name)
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


def test_the_catalogue_has_the_codes_of_the_source_once_each():
    sources = (PAGE.parents[1] / "src" / "nsum").rglob("*.py")
    sources = [path for path in sources if path.name not in READ_STORED_NOTES]
    given = codes_in(*(path.read_text("utf-8") for path in sources))
    assert sorted(code for code, _ in ENTRIES) == sorted(given)


def test_each_code_has_a_rank_a_meaning_and_a_remedy():
    for code, entry in ENTRIES:
        assert entry.keys() - {"change", "doubt"} == {"rank", "meaning", "remedy"}, code
        assert entry["rank"] in range(1, 7), code


def test_the_page_is_written_from_the_catalogue():
    assert PAGE.read_text("utf-8") == page(), "Run python tests/manual/notes_page.py"


def test_the_codes_of_older_files_become_codes_of_the_catalogue():
    assert set(_CODES.values()) <= {code for code, _ in ENTRIES}
