"""Members' samples that are tiny or have gaps."""

import pandas as pd
import pytest

import nsum

MEMBERS = pd.DataFrame({"told": [None, 8, 9, 3] * 5, "known": [6, 12, 14, 8] * 5})


def test_one_member_gives_no_factor():
    with pytest.raises(nsum.NsumError, match="One member"):
        nsum.visibility(MEMBERS[1:2], aware="told", contacts="known")


def test_a_rule_that_would_be_refused_is_not_advised():
    advice = [note.message for note in nsum.visibility(MEMBERS, aware="told", contacts="known").notes]
    assert any("Dropped 5 of 20 rows" in text for text in advice)
    assert not any("available" in text for text in advice)
