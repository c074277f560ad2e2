"""The options of a sensitivity analysis."""

from dataclasses import dataclass
from typing import Any

from nsum._options.declaring import declare
from nsum._options.values import positive, several


@dataclass(frozen=True, kw_only=True)
class SensitivityOptions:
    topcodes: Any = declare(
        "numbers",
        "The caps on the answers to try, each on all groups. No cap at all is tried too.",
        (20, 30, 50),
    )
    transmissions: Any = declare("numbers", "The transmission rates to try.", (0.9, 0.75, 0.5))

    def __post_init__(self) -> None:
        for name in ("topcodes", "transmissions"):
            values = [positive(name, value) for value in several(getattr(self, name))]
            object.__setattr__(self, name, tuple(dict.fromkeys(values)))
