"""What the checks of options take, give and say."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nsum import NsumError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.phrases import option, speaking


@pytest.mark.parametrize(
    ("name", "given", "plain"),
    [
        ("replicates", 1e3, 1000),
        ("seed", np.int32(4), 4),
        ("level", np.float32(0.5), 0.5),
        ("intercept", np.False_, False),
        ("trim", np.array([0.5, 2]), (0.5, 2.0)),
        ("transmission", pd.Series({"a": 1}), {"a": 1.0}),
        ("calibrate_on", {"b", "a"}, ("a", "b")),
    ],
)
def test_values_become_plain_and_stay_so(name, given, plain):
    options = EstimateOptions(**{name: given})
    assert repr(getattr(options, name)) == repr(getattr(replace(options), name)) == repr(plain)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *(("seed", value) for value in (True, np.True_, "1", 0.5, None, np.nan, np.inf, [1])),
        *(("transmission", value) for value in (True, "1", np.nan, 10**400, (0.5, 0.6, 0.7))),
        *(("intercept", value) for value in (1, "true", None)),
    ],
)
def test_nothing_is_taken_for_another_type(name, given):
    with pytest.raises(NsumError, match=f"^`{name}` .*, not '"):
        EstimateOptions(**{name: given})


@pytest.mark.parametrize(
    ("language", "options", "message"),
    [
        (
            "command",
            {"frame_ratio": {"a": 0}},
            "--frame-ratio for 'a' must be a positive, finite number, not '0'.",
        ),
        ("r", {"trim": 3}, "`trim` takes a limit under 1 and one over it, as in trim = c(0.5, 2), not '3'."),
    ],
)
def test_a_refusal_has_the_option_as_spelt_the_demand_and_the_value(language, options, message):
    with speaking(language), pytest.raises(NsumError) as refusal:
        EstimateOptions(**options)
    assert str(refusal.value) == message


def test_toml_reads_back_and_cannot_steer_a_terminal():
    value = {"a.b": [1, 2.5], "c": {"d": 'é "\\\n\x1b\x7f\u202e\U000e0001'}, "e": True}
    with speaking("toml"):
        line = option("key", value)
    assert tomllib.loads(line) == {"key": value}
    assert line.isprintable()
