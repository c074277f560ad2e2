"""Opening a saved result or the JSON that a command wrote, and printing whatever it holds."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.notes import from_records
from nsum._base.phrases import quoted
from nsum._io.opening import damaged, is_file_like, opened
from nsum._results import consensus, model  # noqa: F401 - importing them lets the codec read their kinds.
from nsum._results.codec import SCHEMA, NewerError, decode, from_data, unknown
from nsum._results.display import Block, remarks
from nsum._results.estimate import Estimate
from nsum._results.record import Summaries
from nsum._results.saving import FORMAT, checksum
from nsum._results.tables import TABLE_BLOCKS
from nsum._results.upgrade import by_method, upgrade


def load(path: Any, *, method: str | None = None) -> Any:
    """Open a result that `save` wrote, or that a command wrote with `--format json`, in any release.

    Parameters
    ----------
    path
        The file's path, "-" for standard input, or an open file.
    method
        Which estimate to open, where a file holds two. Some files of nsum 0.1 hold that of "auto" beside
        the one that was asked for.

    Returns
    -------
    Estimate
        Equal to the one that was saved. From another command's JSON, what its function returns.

    Examples
    --------
    >>> import nsum, tempfile
    >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsum.load(fit.save(f"{folder}/result.json")) == fit
    True
    """
    if not is_file_like(path):
        raise NsumError(f"Loading needs the name of a file, such as 'result.json', not {quoted(path)}.")
    with opened(path) as source:
        result = from_text(source.path.read_bytes(), source.name)
        return result if method is None else by_method(result, str(method), source.name)


def from_text(text: str | bytes, name: str = "The result") -> Any:
    """`name` is what messages call the text."""
    foreign = NsumError(
        f"{name} is no result of nsum. Give a file that was saved, or written with --format json."
    )
    try:
        data = json.loads(text)
        if not isinstance(data, dict) or (result := _result(data, name)) is None:
            raise foreign
        if "checksum" not in data:
            printout(result, verbose=True)  # Nothing else would show now what is amiss.
        return result
    except NsumError:
        raise
    except json.JSONDecodeError as error:
        raise (damaged(name, error) if error.doc.lstrip()[:1] in ("{", "") else foreign) from error
    except NewerError as sign:
        raise NsumError(f"{name} was written by a newer nsum. {sign} Upgrade nsum to open it.") from sign
    except KeyError as error:
        raise damaged(name, f"it lacks {error}") from error
    except (AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise damaged(name, error) from error


def _result(data: Mapping[str, Any], name: str) -> Any:
    saved = data.get("format") == FORMAT
    schema = data.get("version" if saved else "schema", 0)
    if schema > SCHEMA:
        raise NewerError(f"Its format is version {schema}, and this nsum reads {SCHEMA}.")
    if saved and data.get("checksum") != checksum(data):
        raise NsumError(f"{name} is damaged, or was edited after it was saved. Copy or save it again.")
    if schema < SCHEMA:
        return upgrade(data, schema)
    result = from_data(data["result"] if saved else data)
    if isinstance(result, pd.DataFrame) and result.attrs["kind"] not in TABLE_BLOCKS:
        raise unknown(result.attrs["kind"])
    if saved and (summaries := dict(decode(*data["summaries"]))):
        return replace(result, _summaries=Summaries(summaries))
    return result


def printout(result: Any, verbose: bool = False, alone: bool = False) -> tuple[list[Block], list[Block]]:
    """What any result prints, and then its notes. With `alone`, the notes will be read without the rest."""
    if isinstance(result, Estimate):
        summary = result.summary()
        return summary._blocks(verbose), summary._remarks(verbose, alone)
    if isinstance(result, pd.DataFrame):
        notes = from_records(result.attrs.get("notes", ()))
        return TABLE_BLOCKS[result.attrs["kind"]](result), remarks(notes)
    return result._blocks(), remarks(result.notes) if alone else result._remarks()


def main_table(result: Any) -> pd.DataFrame:
    """What a CSV file of any result holds."""
    return result if isinstance(result, pd.DataFrame) else result._table()
