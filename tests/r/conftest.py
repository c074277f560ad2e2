import shutil
from importlib.util import find_spec

import pytest


@pytest.fixture(scope="session")
def r():
    """rpy2's evaluator, with the R packages that the tests compare against."""
    if find_spec("rpy2") is None or shutil.which("R") is None:
        pytest.skip("needs R and rpy2: install R, then the extra `r`")
    from rpy2.robjects import r

    for package in ("survey", "haven", "bit64"):
        if not r["requireNamespace"](package, quietly=True)[0]:
            pytest.skip(f"needs the R package {package}")
    return r
