"""Notes on what a person may do in season, and a repair may not."""

from datetime import timedelta

import pytest

from examshift.timetables.domain.cautions import notes_on
from examshift_engine import Policy, apply_changes, formats
from examshift_engine.model import changes as c
from tests.engine.small import MONDAY, exam, problem_of, timetable_of

TUESDAY_NOON = MONDAY + timedelta(days=1, hours=3)


def season():
    problem = problem_of([exam("Sat", 3), exam("Soon", 3), exam("Late", 3)], 7)
    timetable = timetable_of(problem, Sat="1", Soon="3", Late="6")
    return apply_changes(problem, timetable, [c.PolicyChanged(Policy(notice_hours=48, never_earlier=True))])


@pytest.mark.parametrize(
    ("change", "codes"),
    [
        (c.ExamMoved("Late", "7"), []),
        (c.ExamMoved("Late", "5"), ["exams_earlier", "brought_forward"]),
        (c.ExamMoved("Late", "4"), ["exams_earlier", "short_notice", "brought_forward"]),
        (c.ExamMoved("Soon", "7"), ["short_notice"]),
        (c.ExamMoved("Soon", rooms=("Hall",)), []),
        (c.ExamMoved("Sat", rooms=("Hall",)), ["sat_exam_corrected"]),
        (c.ExamChanged("Sat", minutes=30), ["sat_exam_corrected"]),
        (c.ExamCancelled("Sat"), ["sat_exam_corrected"]),
        (c.ExamCancelled("Late"), []),
        (c.StudentWithdrawn("Sat0", "Sat"), ["sat_exam_corrected"]),
        (c.StudentEnrolled("new", "Sat"), ["enrolled_too_late"]),
        (c.ExamAbandoned("Sat"), []),
        (c.ExamAbandoned("Late"), ["abandoned_early"]),
    ],
)
def test_a_change_that_breaks_nothing_is_still_noted(change, codes):
    before = season()
    after = apply_changes(*before, [change], now=TUESDAY_NOON)
    assert [note.phrase["code"] for note in notes_on([change], before, after, TUESDAY_NOON)] == codes
    out_of_season = [note.phrase["code"] for note in notes_on([change], before, after, None)]
    assert out_of_season == ["exams_earlier"] * ("exams_earlier" in codes)


def test_a_lost_day_needs_only_its_date():
    listed = formats.parse_changes("snow.csv", b"action,date,reason\nclose,2027-05-03,snow\n", season()[0])
    assert list(listed.changes) == [c.PeriodClosed("1", reason="snow")]
