"""What `nsum_config` reports of Python."""

import platform
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nsum
from nsum.r._arguments import Arguments


def config(_: Arguments) -> dict[str, Any]:
    return {
        "python": sys.executable,
        "python_version": platform.python_version(),
        "nsum": nsum.__version__,
        "nsum_path": str(Path(nsum.__file__).parent),
        "parquet": find_spec("pyarrow") is not None,
        "dask": find_spec("dask") is not None,
    }
