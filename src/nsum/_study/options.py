"""The options of a study."""

from dataclasses import dataclass, field, make_dataclass
from os import PathLike
from typing import Any

from nsum._errors import NsumError
from nsum._estimators import methods_named
from nsum._options import EstimateOptions, declare, declared
from nsum._options.values import flag, thread_count, whole_number
from nsum._phrases import option, quoted

MOST_REPEATS = 1_000_000
# Every survey's seed then fits a double, as R needs.
_LARGEST_SEED = 2**32
ESTIMATE_OPTIONS = ("calibrate_on", "intercept", "replicates", "level")
# Those of an estimate's options that a study passes on. Its seed is the repeat's.
AnalysisOptions = make_dataclass(
    "AnalysisOptions",
    [
        (own.name, own.type, field(default=own.default, metadata=own.metadata))
        for own in declared(EstimateOptions, only=ESTIMATE_OPTIONS)
    ],
)


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    repeats: int = declare("whole", "How many surveys to simulate for each setting.", 100)
    methods: Any = declare("names", "The methods to score. By default all but auto.", None)
    nested: bool = declare(
        "flag",
        "When a known group is estimated as if hidden, also leave it out of the other groups' degrees. The "
        "paper does not.",
        True,
    )
    seed: int = declare(
        "whole",
        "The seed of the study. Repeat r, counted from 0, simulates with the seed 1,000,000 × this + r.",
        0,
    )
    checkpoint: Any = declare(
        "text", "A file that keeps each finished repeat, so that an interrupted study can resume.", None
    )
    threads: int | None = declare(
        "whole", "How many processor cores to use. By default all. The results do not depend on it.", None
    )
    scheduler: Any = declare("text", "A Dask scheduler's address, or a client, to run the repeats.", None)

    def __post_init__(self) -> None:
        if not isinstance(self.checkpoint, str | PathLike | None):
            raise NsumError(f"{option('checkpoint')} takes a file's path, not {quoted(self.checkpoint)}.")
        plain = {
            "repeats": whole_number("repeats", self.repeats, 1, MOST_REPEATS),
            "methods": tuple(method.name for method in methods_named(self.methods)),
            "nested": flag("nested", self.nested),
            "seed": whole_number("seed", self.seed, 0, _LARGEST_SEED),
            "threads": thread_count(self.threads),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
