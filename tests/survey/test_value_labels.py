"""What a statistical file knows of its values and its weight."""

import struct

import pandas as pd
import pyreadstat
import pytest
from surveys import POPULATION, made_up, words_of

import nsum
from nsum._io.value_labels import marks_no_answer

FULL, SIZES = made_up(200)
CLEAN = FULL[[*SIZES, "h0"]].astype(float).assign(h0=FULL.h0.where(FULL.h0 != 8, 9))
CODED = CLEAN.assign(h0=CLEAN.h0.mask(CLEAN.index < 5, 8))
GIVEN = {"known": SIZES, "population": POPULATION, "hidden": "h0"}


def figure(survey):
    return nsum.estimate(survey, method="basic", replicates=0).hidden.estimate["h0"]


def labelled(labels, **options):
    frame = CODED.copy()
    frame.attrs["variable_value_labels"] = {"h0": labels}
    return nsum.Survey(frame, **GIVEN, **options)


WITHOUT = figure(nsum.Survey(CODED, **GIVEN, missing_codes={"h0": 8}))
NO_ANSWERS = (
    "Don’t know; 8. Refused; DK/NA; Prefer not to say; dont_know; Ne sait pas; NSP; No sabe; NS/NR; No sé; "
    "NAO SABE; Recusou; Weiß nicht; Затрудняюсь ответить; Не знаю; لا أعرف; نمی‌دانم; Sijui; Tidak tahu; "
    "Không biết; ไม่ทราบ; 不知道; पता नहीं; Nu știu; Bilmiyorum; Refused (8)"
)
COUNTS = "Don't know anyone; No conoce a nadie; Không biết ai; 8 or more, or not sure; 8; Eight; Many; No"


def test_which_labels_mean_no_answer():
    assert [label for label in NO_ANSWERS.split("; ") if not marks_no_answer(8, label)] == []
    assert [label for label in COUNTS.split("; ") if marks_no_answer(8, label)] == []
    assert not marks_no_answer(0, "Don't know")


def test_such_a_value_is_missing_unless_it_is_recoded():
    survey = labelled({8: "Não sabe", 9: "Refused"})
    assert figure(survey) == pytest.approx(WITHOUT)
    assert words_of(survey, "declared-missing").endswith("in 'h0': 8 is 'Não sabe'.")
    assert figure(labelled({8: "Refused"}, recode={8: 8})) == pytest.approx(
        figure(nsum.Survey(CODED, **GIVEN))
    )


@pytest.mark.parametrize("label", ["Tsy fantatra", "8. Other", "Many"])
def test_any_other_worded_label_is_asked_about(label):
    with pytest.raises(nsum.NsumError, match=label) as stopped:
        labelled({8: label})
    as_missing, _, as_count = stopped.value.notes[0].remedies
    assert figure(labelled({8: label}, **as_missing.options)) == pytest.approx(WITHOUT)
    assert figure(labelled({8: label}, **as_count.options)) > WITHOUT


@pytest.mark.parametrize("labels", [{0: "Hakuna"}, {8: "eight"}, {8: "8 watu"}, {50: "Other"}, {8: ""}])
def test_a_label_that_cannot_mislead_is_not(labels):
    assert figure(labelled(labels)) == pytest.approx(figure(nsum.Survey(CODED, **GIVEN)))


def test_the_weight_that_is_switched_on_in_spss_is_asked_about(tmp_path):
    frame = pd.DataFrame({"remark": "x" * 300, "name": "y" * 9, "fac_p": FULL.weight}).join(CLEAN)
    settings = {"column_labels": {"remark": "A label", "name": "Name"}, "missing_ranges": {"fac_p": [-1.0]}}
    pyreadstat.write_sav(frame, path := tmp_path / "survey.sav", **settings)
    data = bytearray(path.read_bytes())
    # The text of 300 letters takes 32 + 6 records, and that of 9 takes 2.
    struct.pack_into("<i", data, 76, 41)
    path.write_bytes(data)
    with pytest.raises(nsum.NsumError, match='weights="fac_p"'):
        nsum.read_survey(path, **GIVEN)
