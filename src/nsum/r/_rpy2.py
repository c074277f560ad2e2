"""Moving data and results between Python and the R that rpy2 embeds."""

import atexit
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.phrases import listed, quoted, speaking, suggestion
from nsum._io import r_values
from nsum._io.r_objects import as_raw, bytes_of, fetcher, interface, is_rpy2, sources, taken_from_r
from nsum._io.r_values import Frame, Vector

_CONNECT = """function(answer, version, sources) {
  sources$send <- answer
  sources$bridge <- function() list(bridge = version)
  homes <- c(tidy = "generics", glance = "generics", autoplot = "ggplot2")
  lapply(ls(sources, pattern = "[.]nsum_"), function(method) {
    parts <- strsplit(method, "[.](?=nsum_)", perl = TRUE)[[1L]]
    home <- if (parts[[1L]] %in% names(homes)) homes[[parts[[1L]]]] else "stats"
    register <- function(...) registerS3method(parts[[1L]], parts[[2L]], sources[[method]], asNamespace(home))
    if (isNamespaceLoaded(home)) register() else setHook(packageEvent(home, "onLoad"), register)
  })
}"""
_ATTACH = """function(sources) {
  if ("nsum.r" %in% search()) detach("nsum.r")
  attach(mget(ls(sources, pattern = "^nsum_"), sources), name = "nsum.r", warn.conflicts = FALSE)
}"""
_LOAD = """function(name, package) {
  if (!nzchar(system.file(package = package))) return(NULL)
  items <- utils::data(package = package)$results[, "Item"]
  objects <- sub(" [(].*", "", items)
  files <- sub(".*[(](.*)[)]$", "\\\\1", items)
  found <- new.env()
  if (!name %in% c(objects, files)) return(objects)
  utils::data(list = c(files[objects == name], name)[[1L]], package = package, envir = found)
  list(if (exists(name, found, inherits = FALSE)) found[[name]] else as.list(found, sorted = TRUE))
}"""


def from_r(obj: Any) -> Any:
    """Turn an R object into Python data, with NA and declared missing codes as missing values.

    Parameters
    ----------
    obj
        An object of rpy2.

    Returns
    -------
    object
        A data frame, or a matrix with column names, gives a pandas frame. A named vector gives a
        Series, another vector or matrix an array, and one value a scalar. A list, such as a result,
        gives a dict or a list. A design of the survey package gives an object that `Survey` takes as
        its data.

    Examples
    --------
    >>> import nsum
    >>> from rpy2.robjects import r
    >>> nsum.r.from_r(r("c(nurses = 300, twins = 200)")).to_dict()
    {'nurses': 300.0, 'twins': 200.0}
    """
    interface()
    if not is_rpy2(obj):
        raise NsumError(f"from_r takes an rpy2 object, not a value of type {type(obj).__name__}.")
    return _natural(taken_from_r(sources()["with_lists_apart"](obj), "obj"))


def _natural(value: Any) -> Any:
    if isinstance(value, dict) and list(value) == ["nsum_frame", "nsum_lists"]:
        frame, lists = map(_natural, value.values())
        return frame.assign(**{name: pd.Series(cells, frame.index, object) for name, cells in lists.items()})
    if isinstance(value, dict):
        return {key: _natural(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_natural(item) for item in value]
    if isinstance(value, Frame):
        return value.to_numpy() if value.names is None else value.to_pandas()
    if not isinstance(value, Vector):
        return value
    if value.names:
        return pd.Series(value.values, value.names)
    return value.values.tolist()[0] if len(value.values) == 1 else value.array()


def to_r(result: Any) -> Any:
    """Turn a result or Python data into R's own.

    Parameters
    ----------
    result
        A result, a frame, a Series, an array, a dict or a list.

    Returns
    -------
    object
        An object of rpy2. A result is as the R functions return it, and a frame's named index becomes
        its first column.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.household(respondents=400).survey)
    >>> nsum.r.to_r(fit).rx2("method")[0]
    'auto'
    """
    from nsum.r._results import for_r

    _connect()
    with speaking("r"):
        message = r_values.write(for_r(result))
    value = interface().baseenv["unserialize"](as_raw(message))
    converter = import_module("rpy2.robjects").default_converter
    with import_module("rpy2.robjects.conversion").localconverter(converter):
        return converter.rpy2py(value)


def data(name: str, package: str) -> Any:
    """Fetch a data set of an installed R package. R's workspace is left alone.

    Parameters
    ----------
    name
        The data set's name.
    package
        The R package that holds it.

    Returns
    -------
    object
        The data set, as `from_r` converts it.

    Examples
    --------
    >>> import nsum
    >>> nsum.r.data("cars", "datasets").shape
    (50, 2)
    """
    found = _function(_LOAD)(name, package)
    if found is interface().NULL:
        raise NsumError(f"R has no package {quoted(package)}. Install it in R with install.packages().")
    if isinstance(found, interface().StrSexpVector):
        remedy = suggestion(name, found) or (f" It has {listed(found, 30)}." if len(found) else "")
        raise NsumError(f"The R package {quoted(package)} has no data set {quoted(name)}.{remedy}")
    return from_r(found)[0]


def register() -> None:
    """Put the R package's `nsum_*` functions on the embedded R's search path. It needs no R package.

    Returns
    -------
    None
        The functions are then called from R code.

    Examples
    --------
    >>> import nsum
    >>> from rpy2.robjects import r
    >>> nsum.r.register()
    >>> r('exists("nsum_estimate")')[0]
    True
    """
    _connect()
    _function(_ATTACH)(sources())


def _function(code: str) -> Any:
    base = interface().baseenv
    return base["eval"](base["str2lang"](code), base[".BaseNamespaceEnv"])


@cache
def _connect() -> Any:
    """Give the R sources their way to Python. The cache keeps the callback alive."""
    send = interface().rternalize(_send)
    _function(_CONNECT)(send, f"rpy2 {version('rpy2')}", sources())
    atexit.register(_disconnect)
    return send


def _disconnect() -> None:
    """Release the callback while rpy2 is whole. Later in Python's exit, its finaliser may fail aloud."""
    sources()["send"] = interface().NULL
    _connect.cache_clear()


def _send(message: Any, fetch: Any) -> Any:
    from nsum.r._answering import answer

    try:
        return as_raw(answer(bytes_of(message), fetcher(fetch)))
    except KeyboardInterrupt:  # rpy2 would print it, and hand R a null pointer.
        return as_raw(r_values.write({"error": "Interrupted.", "class": "interrupt"}))
