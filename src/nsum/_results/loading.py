"""Opening a saved result, or the JSON that a command wrote."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.notes import from_records
from nsum._base.phrases import quoted
from nsum._io.opening import damaged, is_file_like, opened
from nsum._results.display import Block, Displayed, plain, remarks, table_of
from nsum._results.estimate import Estimate, GeneralizedEstimate, ModelEstimate
from nsum._results.factor import factor_from
from nsum._results.plan import plan_from
from nsum._results.saving import FORMAT, check_from, estimate_from, restored, validation_from
from nsum._results.study import study_from
from nsum._results.tables import comparison_blocks, reproduction_blocks, rounds_blocks, sensitivity_blocks


def load(path: Any) -> Any:
    """Open a result that `save` wrote, or that a command wrote with `--format json`.

    Parameters
    ----------
    path
        The file's path, "-" for standard input, or an open file.

    Returns
    -------
    Estimate
        Equal to the one that was saved. From another command's JSON, what its function returns.

    Examples
    --------
    >>> import nsum, tempfile
    >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     str(nsum.load(fit.save(f"{folder}/result.json"))) == str(fit)
    True
    """
    if not is_file_like(path):
        raise NsumError(f"Loading needs the name of a file, such as 'result.json', not {quoted(path)}.")
    with opened(path) as source, source.open() as file:
        return from_text(file.read(), source.name)


def from_text(text: str | bytes, name: str = "The result") -> Any:
    """`name` is what messages call the text."""
    try:
        data = json.loads(text)
        if not isinstance(data, dict):
            raise _no_result(name)
        return restored(data, name) if data.get("format") == FORMAT else _from_plain(data, name)
    except NsumError:
        raise
    except json.JSONDecodeError as error:
        raise (damaged(name, error) if error.doc.lstrip()[:1] in ("{", "") else _no_result(name)) from error
    except KeyError as error:
        raise damaged(name, f"it lacks {error}") from error
    except (AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise damaged(name, error) from error


def _from_plain(data: Mapping[str, Any], name: str) -> Any:
    result: Any
    if "hidden" in data and "known" in data:
        kind = GeneralizedEstimate if "visibility" in data else Estimate
        result = estimate_from(data, ModelEstimate if "parameters" in data else kind)
    elif "members" in data and "name" in data:
        result = factor_from(data)
    elif "needed" in data:
        result = plan_from(data)
    elif "mape" in data:
        result = validation_from(data)
    elif "problems" in data:
        result = check_from(data)
    elif "design" in data:
        result = study_from(data)
    elif "table" in data:
        result = table_of(data["table"], indexed="matters_most" not in data)
        result.attrs = {key: value for key, value in data.items() if key != "table"}
    else:
        raise _no_result(name)
    blocks_of(result)  # Such JSON has no checksum, so what is amiss must show now.
    return result


def printout(result: Any, verbose: bool = False, alone: bool = False) -> tuple[list[Block], list[Block]]:
    """What any result prints, and then its notes. With `alone`, the notes will be read without the rest."""
    if isinstance(result, Estimate):
        summary = result.summary()
        return summary._blocks(verbose), summary._remarks(verbose, alone)
    if isinstance(result, Displayed):
        return result._blocks(), remarks(result.notes) if alone else result._remarks()
    return blocks_of(result), remarks(from_records(result.attrs.get("notes", ())))


def main_table(result: Any) -> pd.DataFrame:
    """What a CSV file of any result holds."""
    return result if isinstance(result, pd.DataFrame) else result._table()


def as_data(result: Any) -> Any:
    return plain({"table": result, **result.attrs} if isinstance(result, pd.DataFrame) else result)


def blocks_of(result: Any) -> list[Block]:
    """The summary of whatever `load` returns."""
    if isinstance(result, Displayed):
        return result._blocks()
    if "paired" in result.attrs:
        return rounds_blocks(result)
    if "matters_most" in result.attrs:
        return sensitivity_blocks(result)
    return reproduction_blocks(result) if "remarks" in result.attrs else comparison_blocks(result)


def _no_result(name: str) -> NsumError:
    return NsumError(
        f"{name} is no result of nsum. Give a file that was saved, or written with --format json."
    )
