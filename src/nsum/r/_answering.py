"""The one function that R calls, through reticulate or rpy2."""

import warnings
from dataclasses import replace
from typing import Any

import nsum
from nsum._base.errors import NsumError, NsumWarning
from nsum._base.phrases import speaking
from nsum._io import r_values
from nsum._io.r_objects import received
from nsum._io.r_values import Fetch
from nsum.r import _functions
from nsum.r._arguments import Arguments
from nsum.r._results import for_r


def answer(message: Any, fetch: Fetch) -> bytearray:
    """Failures and warnings go back as data, so that R raises them as its own, with no traceback."""
    reply: dict[str, Any]
    with warnings.catch_warnings(record=True) as caught, speaking("r"):
        warnings.simplefilter("always", NsumWarning)
        try:
            request = received(r_values.read(message), fetch, "...")
            [task], [width] = request["task"].items(), request["width"].items()
            arguments = Arguments(request["arguments"] or {})
            # A task that `_functions` lacks is the public function of its name.
            own = getattr(_functions, task, None)
            value = own(arguments) if own else arguments.call(getattr(nsum, task))
            reply = {"value": for_r(value, width)}
        except NsumError as refusal:
            # A note with a private part would lose its remedies, which the message shows anyway.
            notes = [replace(note, private="") for note in refusal.notes]
            reply = {"error": str(refusal), "class": "nsum_error"} | for_r({"notes": notes})
        except Exception as error:
            reply = {"error": f"nsum failed with {type(error).__name__}: {error}", "class": "nsum_failure"}
    told = dict.fromkeys(str(warning.message) for warning in caught)
    return r_values.write(reply | {"warnings": list(told)})
