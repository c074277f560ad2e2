"""Each row in use is one respondent, however the rows are read."""

import io

import numpy as np
import pandas as pd
import pytest
from surveys import HIDDEN, POPULATION, codes, made_up, words_of

import nsum

FULL, SIZES = made_up(300)
CLEAN = FULL[[*SIZES, *HIDDEN, "stratum"]]
GIVEN = {"known": SIZES, "population": POPULATION, "hidden": HIDDEN, "strata": "stratum"}
IDS = [f"uuid:{row:032x}" for row in range(len(CLEAN))]


def in_memory(frame, folder, **options):
    return nsum.Survey(frame, **GIVEN | options)


def from_a_stream(frame, folder, **options):
    return nsum.read_survey(io.BytesIO(frame.to_csv(index=False).encode()), **GIVEN | options)


def in_two_files(frame, folder, **options):
    frame[:170].to_csv(folder / "part-0.csv", index=False)
    frame[170:].to_parquet(folder / "part-1.parquet")
    return nsum.scan_survey(folder, **GIVEN | options)


def on_dask(frame, folder, **options):
    import dask.dataframe as dd

    return nsum.scan_survey(dd.from_pandas(frame, npartitions=3), **GIVEN | options)


@pytest.fixture(params=[in_memory, from_a_stream, in_two_files, on_dask])
def read(request, tmp_path):
    return lambda frame, **options: request.param(frame.reset_index(drop=True), tmp_path, **options)


def question(read, frame, **options):
    with pytest.raises(nsum.NsumError) as stopped:
        read(frame, **options)
    [doubt] = stopped.value.notes
    return doubt


def assert_as_clean(survey, clean=CLEAN):
    fits = [nsum.estimate(own, method="basic", replicates=20) for own in (survey, in_memory(clean, None))]
    pd.testing.assert_frame_equal(fits[0].replicates, fits[1].replicates, rtol=1e-9)


def test_rejected_and_resent_submissions_are_left_out_of_figures_and_design(read):
    frame = CLEAN.assign(_uuid=IDS, ReviewState=np.resize(["approved", None, "hasIssues"], len(CLEAN)))
    rejected = frame[:30].assign(h0=4, ReviewState="rejected")
    survey = read(pd.concat([rejected, frame, frame[100:125]]))
    assert_as_clean(survey)
    assert "30 submissions that 'ReviewState'" in words_of(survey, "submissions-left-out")
    assert "25 submissions with the same '_uuid'" in words_of(survey, "submissions-left-out")
    assert survey.describe()["rows"].eq(len(CLEAN)).all()


@pytest.mark.parametrize(
    "name", ["KEY", "meta-instanceID", "meta.instanceID", "X_uuid", "interview__id", "_id"]
)
def test_the_usual_ids_are_known(name):
    frame = CLEAN.assign(**{name: CLEAN.index if name == "_id" else IDS})
    survey = in_memory(pd.concat([frame, frame[5:8]]), None)
    assert nsum.estimate(survey, method="basic", replicates=0).degrees.isna().tolist() == [0] * 300 + [1] * 3


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("_validation_status", "Not Approved"),
        ("X_validation_status", "validation_status_not_approved"),
        ("review_status", "REJECTED"),
        ("interview__status", 65),
    ],
)
def test_the_usual_rejections_are_known_unless_the_user_chooses(name, state):
    frame = CLEAN.assign(**{name: [state] * 7 + [100] * 293})
    assert in_memory(frame, None).rows == 293
    assert in_memory(frame, None, where={name: [state, 100]}).rows == 300


def test_the_id_0_is_an_id():
    frame = CLEAN.assign(_id=CLEAN.index)
    assert in_memory(pd.concat([frame, frame[:2]]), None).rows == 300


def test_blank_ids_are_no_repeats(read):
    frame = CLEAN.assign(_uuid=np.where(CLEAN.index % 2, IDS, np.resize([None, "", "NA"], len(CLEAN))))
    assert read(frame).rows == 300


def test_one_id_with_two_sets_of_answers_is_asked_about(read):
    frame = CLEAN.assign(KEY=IDS)
    assert question(read, pd.concat([frame, frame[:3].assign(h0=11)])).code == "repeated-submissions"


def test_members_of_a_household_under_one_id_are_all_kept():
    frame = CLEAN.assign(_uuid=np.repeat(IDS[:100], 3)).iloc[[0, *range(300)]]
    assert in_memory(frame, None, accept="repeated-submissions").rows == 301


def test_two_visits_are_asked_about_but_arms_and_visits_without_answers_are_not(read):
    first = CLEAN.assign(redcap_event_name=np.where(CLEAN.index % 2, "first_arm_1", "first_arm_2"))
    both = pd.concat([first, CLEAN.assign(redcap_event_name="second_arm_1")])
    doubt = question(read, both)
    assert doubt.code == "waves-pooled"
    assert read(both, **doubt.remedies[0].options).rows == 300
    consent = first[["stratum"]][:20].assign(redcap_event_name="consent_arm_1")
    survey = read(pd.concat([first, consent]))
    assert survey.rows - survey.rows_dropped == 300


def test_rows_pasted_twice_are_asked_about(read):
    frame = CLEAN.assign(k1=CLEAN.k1.mask(CLEAN.index % 50 == 0))
    assert question(read, pd.concat([frame, frame[40:60]])).code == "repeated-rows"
    assert read(pd.concat([frame, frame[40:59]])).rows == 319


def test_the_question_names_both_places():
    doubt = question(lambda frame: from_a_stream(frame, None), pd.concat([CLEAN, CLEAN[40:90]]))
    assert "row 41 of the file and row 301 of" in doubt.private


@pytest.mark.parametrize(("start", "length", "at"), [(777, 300, 60_000), (1_234, 10_000, 23_456)])
def test_a_large_survey_shows_a_short_block_at_its_end_and_a_long_one_anywhere(start, length, at):
    frame, sizes = made_up(60_000)
    frame, options = frame[CLEAN.columns], {"known": sizes}
    pasted = pd.concat([frame[:at], frame[start : start + length], frame[at:]])
    assert question(lambda own: in_memory(own, None, **options), pasted).code == "repeated-rows"
    for clean in frame, frame.sort_values(list(sizes)), frame.sort_values(["stratum", *sizes]):
        assert "repeated-rows" not in codes(in_memory(clean, None, **options))


def test_an_empty_file_in_a_folder_is_asked_about_unless_it_is_parquet(tmp_path):
    CLEAN.to_csv(tmp_path / "part-0.csv", index=False)
    CLEAN[:0].to_parquet(tmp_path / "part-1.parquet")
    assert nsum.scan_survey(tmp_path, **GIVEN).rows == 300
    CLEAN[:0].to_csv(tmp_path / "part-2.csv", index=False)
    doubt = question(lambda _: nsum.scan_survey(tmp_path, **GIVEN), None)
    assert "part-2.csv has a header but no rows" in doubt.message
    assert nsum.scan_survey(tmp_path, **GIVEN, **doubt.remedies[-1].options).rows == 300


def test_a_subset_is_asked_about_only_if_it_covers_part_of_the_country(read):
    frame = CLEAN.assign(sex=CLEAN.index % 2, Province=CLEAN.stratum)
    lost = question(read, frame, where={"stratum": ["north", "east"]})
    assert (lost.code, "'south'" in lost.message) == ("subset-with-whole-sizes", True)
    assert question(read, frame, strata=None, where={"province": "north"}).code == lost.code
    assert read(frame, where={"sex": 1, "province": ["north", "south", "east"]}).rows == 150


def test_a_small_stratum_that_a_random_half_empties_is_no_question():
    frame = CLEAN.assign(stratum=CLEAN.index // 3, arm=np.random.default_rng(0).integers(2, size=300))
    assert in_memory(frame, None, where={"arm": 1}).rows == frame.arm.sum()
