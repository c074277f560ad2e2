"""Every public function, class and method says what it takes and gives, and has an example that runs."""

import doctest
import inspect
import re
import runpy
from dataclasses import dataclass

import pytest
from reference import ROOT

from nsum._base.options import declare, takes

REFERENCE = runpy.run_path(str(ROOT / "docs" / "tools" / "python_reference.py"))
PUBLIC = dict(REFERENCE["public"]())
sections, entries, is_called = REFERENCE["sections"], REFERENCE["entries"], REFERENCE["is_called"]


def described(thing, heading):
    terms = entries(sections(thing).get(heading, ""))
    return {name for term, meaning in terms.items() if meaning for name in re.findall(r"[\w.]+", term)}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    thing = PUBLIC[name]
    assert sections(thing)[""]
    if is_called(thing):
        assert described(thing, "Parameters") == set(inspect.signature(thing).parameters) - {"self"}
    if inspect.isfunction(thing):
        assert described(thing, "Returns")
    elif not issubclass(thing, Exception):
        members = dict.fromkeys(getattr(thing, "__dataclass_fields__", ())) | dict(inspect.getmembers(thing))
        attributes = {
            own for own, value in members.items() if own[0] != "_" and not inspect.isfunction(value)
        }
        assert attributes <= set().union(*(described(base, "Attributes") for base in thing.__mro__))


def needs_of(name):
    if name.startswith("nsum.r."):
        return [pytest.mark.r]
    return [pytest.mark.sampler] if "fit_model" in sections(PUBLIC[name]).get("Examples", "") else []


@pytest.mark.parametrize("name", [pytest.param(name, marks=needs_of(name)) for name in PUBLIC])
def test_the_example_runs(name, request, tmp_path, monkeypatch):
    if name.startswith("nsum.r."):
        request.getfixturevalue("r")
    monkeypatch.chdir(tmp_path)
    text = sections(PUBLIC[name]).get("Examples", "")
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert any(line.want for line in example.examples)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize(
    "own", ["", "\n\nReturns\n-------\nint\n    One.", "\n\nParameters\n----------\nsize\n    By hand."]
)
def test_declared_options_join_the_parameters(own):
    @dataclass
    class Options:
        size: int = declare("whole", "Declared.", 1)
        seed: int = declare("whole", "The seed.", 0)

    def function(**options): ...

    function.__doc__ = f"Summary.{own}"
    found = sections(takes(Options)(function))
    assert found[""] == "Summary."
    assert entries(found["Parameters"]) == {
        "size": "By hand." if "By hand" in own else "Declared.",
        "seed": "The seed.",
    }
    assert ("Returns" in found) == ("Returns" in own)
