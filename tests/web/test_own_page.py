"""What a student's own page says."""

import pytest
from fastapi.testclient import TestClient

from tests.service.support import CLASH, ok
from tests.web.support import text_of, timetable


class Student:
    def __init__(self, app, api, mode):
        self.api, self.browser, self.url = api, TestClient(app), f"/v1{timetable(api)}"
        ok(api.put(f"{self.url}/publishing", json={"mode": mode}))
        self.secret = ok(api.post(f"{self.url}/links", json={"subject": "a2"}), 201)["secret"]

    def after(self, *events):
        if events:
            ok(self.api.post(f"{self.url}/events", json=list(events)))
        assert self.api.post(f"{self.url}/publications").is_success
        return text_of(self.browser.get(f"/my/{self.secret}"))


@pytest.fixture(params=["automatic", "manual"])
def student(app, api, request):
    return Student(app, api, request.param)


def needs(student, **values):
    return {"type": "person_changed", "person": {"id": student, **values}}


def test_extra_time_never_blanks_a_date(student):
    page = student.after(needs("a2", extra_time_percent=25))
    assert "Mon 10 May Algebra 09:00 to 10:15 Room to be confirmed" in page
    assert "Changed" not in page
    everyone = (needs(one, extra_time_percent=50, separate_room=True) for one in ("a1", "a2", "a3"))
    assert "Mon 10 May Algebra 09:00 to 10:30" in student.after(*everyone)
    page = student.after({"type": "exam_moved", "exam": "A", "period": "4"})
    assert "Thu 13 May Algebra 09:00 to 10:30" in page
    assert "It was Mon 10 May 09:00." in page
    assert "Thu 13 May Algebra 09:00 to 10:00" in student.after(needs("a2"))


def test_a_clash_is_explained_until_it_is_settled(student, api):
    page = student.after(CLASH)
    assert "This is at the same time as B. The exams office has yet to settle it" in page
    (clash,) = ok(api.get(student.url))["violations"]
    ok(
        api.post(
            f"{student.url}/acceptances", json={"violations": [clash["id"]], "reason": "a private matter"}
        )
    )
    page = student.after()
    assert ("these times stand" in page, "yet to settle" in page, "private" in page) == (True, False, False)
    assert "Clash" not in student.after({"type": "exam_moved", "exam": "B", "period": "4"})


def test_a_cancelled_exam_stays_marked_until_it_is_brought_back(student):
    student.after(CLASH, {"type": "exam_moved", "exam": "B", "period": "4"})
    student.after({"type": "exam_cancelled", "exam": "A"}, {"type": "exam_cancelled", "exam": "C"})
    page = student.after({"type": "student_withdrawn", "student": "a2", "exam": "B"})
    assert "Mon 10 May Algebra A Cancelled. This exam will not be held. It was Mon 10 May 09:00." in page
    assert not any(other in page for other in ("Botany", "Chemistry", "No exams"))
    page = student.after({"type": "exam_added", "exam": {"id": "A", "minutes": 60, "students": ["a2"]}})
    assert ("Cancelled" in page, "Time to follow" in page) == (False, True)


def test_a_closed_period_postpones(student):
    assert "Algebra Postponed. Time to follow" in student.after({"type": "period_closed", "period": "1"})
