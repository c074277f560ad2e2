"""Write the options that Python declares into the R functions' arguments and their help pages.

Run it after adding an option or a function. A test fails until then, though the option already works.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nsum
from nsum._base.estimate_options import EstimateOptions, SensitivityOptions
from nsum._base.options import declared
from nsum._base.phrases import option, speaking
from nsum._base.survey_options import SurveyOptions
from nsum._io.request import ReadOptions
from nsum.r._arguments import SURVEY_ARGUMENTS
from nsum.simulate._setup import SIMULATORS

PACKAGE = Path(__file__).parent
MAIN_PAGE = "nsum_estimate"
MARK = "% name_options.py writes the items from here to the end of this section."
CODE_WIDTH, USAGE_WIDTH = 110, 88

_DEFINITION = re.compile(r"^(nsum_\w+) <- function\(((?:[^{}\n]|\n  )*?)\.\.\.[^{}]*?\) \{$", re.MULTILINE)
_GUARD = "\\dontshow{if (nsum_config()$available) withAutoprint(\\{}\n", "\\dontshow{\\})}\n"
_HELP = {
    field.name: field.metadata["help"] for field in declared(SurveyOptions, ReadOptions, EstimateOptions)
}


def parameters(function: Any) -> dict[str, Any]:
    """By name, each one's default. A survey stands for all that makes one."""
    found: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "survey":
            defaults = parameters(nsum.read_survey)
            found |= {name: defaults.get(name) for name in SURVEY_ARGUMENTS}
        elif parameter.kind is not parameter.VAR_KEYWORD:
            found[name] = None if parameter.default is parameter.empty else parameter.default
    return found


def options_of(function: str) -> dict[str, Any]:
    def survey_only(survey: Any) -> None: ...

    match function.removeprefix("nsum_"):
        case "check" | "degrees":
            return parameters(survey_only)
        case "bootstrap_weights":
            own = parameters(nsum.Survey.bootstrap_weights)
            return parameters(survey_only) | {name: own[name] for name in ("replicates", "seed")}
        case "generalized":
            members = dict.fromkeys(["member_weights", "member_strata", "member_clusters"])
            return parameters(nsum.generalized) | members
        case "popularity":
            return {
                name: own for name, own in parameters(nsum.popularity).items() if name != "members_survey"
            }
        case "report":
            trials = {field.name: field.default for field in declared(SensitivityOptions)}
            return {"title": None, "consensus": None, "overwrite": False} | parameters(nsum.estimate) | trials
        case "simulate":  # The models' defaults differ, and the seed comes from R's generator.
            makers = [*(entry[0] for entry in SIMULATORS.values()), nsum.simulate.Simulation.write]
            names = [name for maker in makers for name in parameters(maker) if name != "self"]
            return dict.fromkeys([*names, "members"])
        case "study":
            return parameters(nsum.simulate.study)
        case name:
            return parameters(getattr(nsum, name))


def spelt(name: str, default: Any) -> str:
    if default is None or default == ():
        return f"{name} = NULL"
    with speaking("r"):
        return option(name, default)


def filled(items: list[str], width: int, first: str, later: str) -> str:
    """The items with commas between, and none broken over two lines."""
    lines = [first + items[0]]
    for item in items[1:]:
        if len(lines[-1]) + len(item) + 3 > width:
            lines[-1] += ","
            lines.append(later + item)
        else:
            lines[-1] += f", {item}"
    return "\n".join(lines)


def signatures() -> dict[str, tuple[list[str], dict[str, Any]]]:
    """By function, its arguments as written up to the dots, and the options that follow."""
    found = {}
    for path in sorted((PACKAGE / "R").glob("*.R")):
        for name, leading in _DEFINITION.findall(path.read_text("utf-8")):
            own = [argument.strip() for argument in leading.split(",") if argument.strip()]
            taken = {argument.split(" = ")[0] for argument in own}
            options = {key: value for key, value in options_of(name).items() if key not in taken}
            found[name] = [*own, "..."], options
    return found


def with_items(page: str, options: list[str], is_main: bool) -> str:
    """Options that the page describes by hand are left alone."""
    start = page.index("\\arguments{\n")
    end = page.index("\n}\n", start)
    by_hand = page[start:end].partition(f"\n{MARK}")[0]
    described = {name for names in re.findall(r"\\item\{(.*?)\}", by_hand) for name in re.split(", *", names)}
    left = [name for name in options if name not in described]
    if unknown := [name for name in left if name not in (_HELP if is_main else options_of(MAIN_PAGE))]:
        raise SystemExit(f"Describe {', '.join(unknown)} by hand, in the page with {page.split()[0]}.")
    if is_main:
        items = [f"\\item{{{name}}}{{{_HELP[name].replace('%', chr(92) + '%')}}}" for name in left]
    else:
        items = [f"\\item{{{', '.join(left)}}}{{As for \\code{{\\link{{{MAIN_PAGE}}}}}.}}"] if left else []
    wrapped = [textwrap.fill(item, CODE_WIDTH, subsequent_indent="  ") for item in items]
    return page[:start] + "\n".join([by_hand, MARK, *wrapped]) + page[end:]


def with_guarded_examples(page: str) -> str:
    """The examples, which end a page, run only where Python has nsum."""
    before, start, examples = page.partition("\\examples{\n")
    if not start or examples.startswith(_GUARD[0]):
        return page
    return "".join([before, start, _GUARD[0], examples.rstrip().removesuffix("}"), _GUARD[1], "}\n"])


def written() -> Iterator[tuple[Path, str]]:
    """Each R source and help page, with the text that it should have."""
    functions = signatures()
    arguments = {
        name: [*own, *(spelt(*pair) for pair in options.items())]
        for name, (own, options) in functions.items()
    }

    def definition(found: re.Match[str]) -> str:
        return f"{found[1]} <- function(\n{filled(arguments[found[1]], CODE_WIDTH, '  ', '  ')}\n) {{"

    for path in sorted((PACKAGE / "R").glob("*.R")):
        yield path, _DEFINITION.sub(definition, path.read_text("utf-8"))
    for path in sorted((PACKAGE / "man").glob("*.Rd")):
        page = path.read_text("utf-8")
        own = [name for name in functions if f"\\alias{{{name}}}" in page]
        if path.stem != "nsum_install":
            page = with_guarded_examples(page)
        for name in own:
            usage = filled(arguments[name], USAGE_WIDTH, f"{name}(", "  ")
            page = re.sub(rf"^{name}\(.*(\n  .*)*", f"{usage})", page, count=1, flags=re.MULTILINE)
        options = dict.fromkeys(key for name in own for key in functions[name][1])
        yield path, with_items(page, list(options), path.stem == MAIN_PAGE) if own else page


if __name__ == "__main__":
    for path, text in list(written()):
        path.write_text(text, "utf-8")
