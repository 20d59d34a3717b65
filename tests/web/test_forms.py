"""Each form, sent as a page sends it, and checked against what the API then reports."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from examshift_engine import formats
from tests.service.support import CLASH, CLASH_COST, ok, small
from tests.web.support import tags_of, text_of, timetable


@pytest.fixture
def base(api):
    return timetable(api)


def summary(api, base):
    return ok(api.get(f"/v1{base}"))


def newest_event(api, base):
    return ok(api.get(f"/v1{base}/events?order=newest&limit=1"))["items"][0]


def proposal_at(api, page):
    return ok(api.get(f"/v1{page.url.path}"))


@pytest.mark.parametrize(
    ("form", "fields", "stored", "warning"),
    [
        (
            "enrol",
            {"student": " a2 ", "exam": "b"},
            {"student": "a2", "exam": "B"},
            "would cause 1 violation",
        ),
        ("enrol", {"student": "007", "exam": "C"}, {"student": "007"}, "New to this timetable: 007."),
        ("enrol", {"student": "a2", "exam": "chemistry"}, {"exam": "C"}, "breaks nothing"),
        ("withdraw", {"student": "d1, d2", "exam": "D"}, {"student": "d2", "version": 3}, "breaks nothing"),
        (
            "outage",
            {"room": "LAB", "periods": ["1", "3"]},
            {"periods": ["1", "3"]},
            "would cause 2 violations",
        ),
        ("outage", {"room": "LAB", "always": "on"}, {"type": "room_closed", "periods": None}, "Room closed"),
        ("outage", {"periods": "2"}, {"type": "period_closed", "period": "2"}, "Period closed"),
        ("outage", {"periods": "2", "action": "reopen"}, {"type": "period_reopened"}, "breaks nothing"),
        ("seats", {"room": "LAB", "seats": "0"}, {"room": "LAB", "seats": 0}, "Over capacity"),
        ("move", {"exam": "C", "period": "1", "rooms": "LAB"}, {"period": "1", "rooms": ["LAB"]}, "Clash"),
        (
            "add-exam",
            {"code": "E", "minutes": "60", "students": "a1,x"},
            {"type": "exam_added"},
            "Not placed",
        ),
        ("add-room", {"room": "TENT", "seats": "90"}, {"type": "room_added"}, "TENT added, with 90 seats"),
        ("add-period", {"start": "2027-05-17T09:00", "minutes": "90"}, {"type": "period_added"}, "nothing"),
        ("edit-exam", {"exam": "B", "minutes": "600"}, {"minutes": 600, "title": None}, "Too long"),
        ("cancel", {"exam": "B"}, {"type": "exam_cancelled", "exam": "B"}, "breaks nothing"),
        ("needs", {"student": "b1", "periods": "1"}, {"type": "person_changed"}, "Cannot attend"),
        (
            "rule",
            {"kind": "after", "exam": "A", "other": "C", "min_gap": "1", "periods": "1"},
            {
                "constraint": {
                    "kind": "after",
                    "exam": "A",
                    "other": "C",
                    "min_gap": 1,
                    "max_gap": None,
                    "weight": None,
                }
            },
            "Wrong order",
        ),
        (
            "rule",
            {"kind": "forbidden_periods", "exam": "A", "periods": "1"},
            {"constraint": {"kind": "forbidden_periods", "exam": "A", "periods": ["1"], "weight": None}},
            "Period not allowed",
        ),
    ],
)
def test_a_change_is_previewed_and_then_recorded(api, officer, base, form, fields, stored, warning):
    preview = text_of(officer.post(f"{base}/changes", form=form, **fields)).partition(" Preview ")[2]
    assert warning in preview
    assert summary(api, base)["version"] == 1
    assert "Recorded as version" in text_of(officer.record(base, form, **fields, reason="asked for"))
    assert newest_event(api, base).items() >= (stored | {"reason": "asked for", "actor": "admin"}).items()


@pytest.mark.parametrize(
    ("form", "fields", "fault"),
    [
        ("enrol", {"student": "a2", "exam": "Z"}, "Exam: there is no exam Z"),
        ("enrol", {"student": " ", "exam": "A"}, "Student: this is needed"),
        ("enrol", {"student": ",", "exam": "A"}, "Student: this is needed"),
        ("enrol", {"student": "a1", "exam": "A"}, "already enrolled"),
        ("enrol", {"student": "x" * 201, "exam": "A"}, "Student: "),
        ("withdraw", {"student": "b1", "exam": "A"}, "b1 is not enrolled in exam A"),
        ("outage", {"room": "LAB"}, "Periods: choose at least one"),
        ("outage", {"room": "ATTIC", "periods": "1"}, "ATTIC"),
        ("seats", {"room": "LAB", "seats": "1.5"}, "Seats: give a whole number"),
        ("rule", {"kind": "after", "exam": "A", "other": "a"}, "two different exams"),
        ("drop-rule", {"rule": "{"}, "choose a rule"),
        ("needs", {"student": "a1", "extra_time_percent": "999"}, "Extra time: "),
        ("move", {"exam": "A"}, "at least one of: period, rooms"),
        ("add-room", {"room": "LAB", "seats": "9"}, "LAB"),
        ("add-period", {"start": "soon", "minutes": "90"}, "Start: give a date and time"),
        ("upload", {}, "choose one file"),
    ],
)
def test_a_bad_change_is_named_and_not_stored(api, officer, base, form, fields, fault):
    assert fault in text_of(officer.record(base, form, **fields)).partition("cannot be recorded yet")[2]
    assert summary(api, base)["version"] == 1


def test_a_form_sent_twice_is_recorded_once(api, officer, base):
    for _ in range(2):
        page = officer.record(base, "enrol", student="new", exam="A", once="n", previewed=1)
        assert "Recorded as version 2" in text_of(page)
    assert summary(api, base)["version"] == 2


def test_the_needs_form_starts_from_the_present_needs(officer, base):
    officer.record(base, "needs", student="a1", extra_time_percent=25, periods="5")
    inputs = [
        tag for name, tag in tags_of(officer.get(f"{base}/changes?form=needs&student=a1")) if name == "input"
    ]
    assert [tag["value"] for tag in inputs if "checked" in tag or tag["name"] == "extra_time_percent"] == [
        "25",
        "5",
    ]


def test_a_list_that_withdraws_many_needs_confirming_and_a_fresh_preview(api, officer, base):
    upload = {"files": {"files": ("all.csv", b"student,exam\na1,A\n")}, "changes_as": "full-list"}
    assert "confirm it with “Yes, withdraw all these enrolments”" in text_of(
        officer.record(base, "upload", **upload)
    )
    upload["confirm_withdrawals"] = "on"
    assert "Record 12 changes" in text_of(officer.post(f"{base}/changes", form="upload", **upload))
    officer.record(base, "enrol", student="late", exam="C")
    assert officer.record(base, "upload", **upload, seen=1).status_code == 409
    assert summary(api, base)["version"] == 2
    officer.record(base, "upload", **upload, seen=2)
    assert summary(api, base)["students"] == 1


def test_accepting_needs_a_reason_and_settles_the_other_choices(api, officer, base, monkeypatch):
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    first = officer.post(f"{base}/repair")
    assert "Proved minimal" in text_of(first)
    monkeypatch.setattr("examshift.web.pages.repair.USUAL_SECONDS", 3)  # choices take all that they are given
    chosen = officer.post(f"{first.url.path}/choices")
    assert proposal_at(api, chosen)["cost"] == CLASH_COST
    assert officer.post(f"{chosen.url.path}/accept", reason=" ").status_code == 422
    assert "No rule is broken" in text_of(officer.post(f"{chosen.url.path}/accept", reason="agreed"))
    assert newest_event(api, base)["reason"] == "agreed"
    assert proposal_at(api, first)["state"] == "rejected"


def test_the_clash_of_a_student_with_extra_time_is_explained_and_can_be_sat_later(api, officer, base):
    officer.record(base, "needs", student="a2", extra_time_percent=25)
    officer.post(f"{officer.post(f'{base}/repair').url.path}/accept", reason="seat the extra time")
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    proposal = officer.post(f"{base}/repair")
    assert "a2 has both exam A (25% extra time) and exam B (25% extra time)" in text_of(proposal)
    assert "Moves B." in text_of(proposal)
    officer.post(f"{proposal.url.path}/sittings")
    assert (newest_event(api, base)["type"], summary(api, base)["feasible"]) == (
        "special_sitting_arranged",
        True,
    )


def test_an_absence_is_offered_a_special_sitting(api, officer, base):
    officer.record(base, "needs", student="a2", periods="1")
    (offer,) = proposal_at(api, officer.post(f"{base}/repair"))["sittings"]
    assert (offer["change"]["exam"], offer["change"]["students"]) == ("A", ["a2"])


def test_a_proposal_that_was_overtaken_says_so_and_cannot_be_accepted(api, officer, base):
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    address = officer.post(f"{base}/repair").url.path
    officer.record(base, "move", exam="B", period="5", rooms=["HALL", "LAB"])
    assert "can no longer be accepted. Exam B has been moved since" in text_of(officer.get(address))
    refused = officer.post(f"{address}/accept", reason="agreed")
    assert (refused.status_code, "Exam B has been moved since" in refused.text) == (409, True)


def test_a_proposal_is_overtaken_once_its_own_violation_is_gone_though_others_stand(api, officer, base):
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    address = officer.post(f"{base}/repair").url.path
    officer.record(base, "outage", periods="3")
    assert "Waiting for a decision" in text_of(officer.get(address))
    officer.record(base, "withdraw", student="a2", exam="B")
    assert "can no longer be accepted" in text_of(officer.get(address))


def test_a_title_that_two_exams_share_is_refused(officer, base):
    officer.record(base, "edit-exam", exam="C", title="Botany")
    assert "Botany could be B or C" in text_of(officer.record(base, "enrol", student="x", exam="Botany"))


def test_a_revert_previews_the_students_that_it_would_move_now(officer, base):
    officer.record(base, "move", exam="B", period="4")
    officer.record(base, "enrol", student="late", exam="B")
    assert "Botany 2 students" in text_of(officer.get(f"{base}/revert?to=1"))


def test_a_special_sitting_can_be_arranged_instead(api, officer, base):
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    page = officer.post(f"{base}/repair")
    assert "Special sitting" in text_of(page)
    assert "No rule is broken" in text_of(officer.post(f"{page.url.path}/sittings"))
    assert newest_event(api, base)["students"] == ["a2"]


def test_an_impossible_repair_offers_a_remedy_that_works(api, officer, base):
    officer.record(base, "rule", kind="same_period", exam="A", other="C")
    page = officer.post(f"{base}/repair")
    assert "No repair exists" in text_of(page)
    remedies = [remedy["message"] for remedy in proposal_at(api, page)["remedies"]]
    position = next(position for position, message in enumerate(remedies) if "drop the rule" in message)
    assert proposal_at(api, officer.post(f"{page.url.path}/remedy", remedy=position))["feasible"]
    assert newest_event(api, base)["type"] == "constraint_removed"


def test_a_pin_decides_which_exam_moves(api, officer, base):
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    page = officer.record(base, "rule", kind="pinned", exam="B", back_to_exam="B")
    assert [move["exam"] for move in proposal_at(api, officer.post(f"{base}/repair"))["moves"]] == ["A"]
    (rule,) = (tag["value"] for _, tag in tags_of(page) if tag.get("name") == "rule")
    officer.record(base, "drop-rule", rule=rule)
    assert [move["exam"] for move in proposal_at(api, officer.post(f"{base}/repair"))["moves"]] == ["B"]


def test_during_the_season_a_repair_goes_by_the_clock_whatever_an_old_form_says(api, officer, base):
    problem, placed = small()
    today = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
    periods = {
        name: replace(period, start=today + timedelta(days=int(name) - 2.5))
        for name, period in problem.periods.items()
    }
    live = timetable(api, formats.export("json", replace(problem, periods=periods), placed).data)
    officer.record(live, "outage", periods="3")
    (move,) = proposal_at(api, officer.post(f"{live}/repair"))["moves"]
    assert move["after"]["period"] in ("4", "5")
    assert proposal_at(api, officer.post(f"{live}/repair", clock_asked="yes"))["request"]["now"] is not None


def test_limits_reach_the_solver_and_bad_ones_are_named(api, officer, base):
    limits = {"weights": "fewest-exams", "max_moved": 3, "never_earlier": True, "notice_hours": 48}
    assert proposal_at(api, officer.post(f"{base}/repair", **limits))["request"].items() >= limits.items()
    assert "Seconds: 99999 is more than the limit" in text_of(officer.post(f"{base}/optimise", seconds=99999))
    run = officer.post(f"{base}/repair", seconds=600)  # too long to wait for
    assert "Waiting for a free solver" in text_of(run)
    assert "Cancelled before it found anything" in text_of(officer.post(f"{run.url.path}/cancel"))


def test_a_revert_is_refused_if_the_timetable_changed_after_its_preview(api, officer, base):
    officer.record(base, "move", exam="B", period="4")
    officer.record(base, "move", exam="C", period="5")
    assert officer.post(f"{base}/revert", to=1, reason="undo", seen=2).status_code == 409
    assert "2 exams put back" in text_of(officer.post(f"{base}/revert", to=1, reason="undo", seen=3))


@pytest.mark.parametrize(
    ("files", "fields", "fault"),
    [
        ([], {}, "choose at least one file"),
        ([("a.csv", b"x"), ("a.csv", b"y")], {}, "two files are named a.csv"),
        ([("book.xlsx", b"not a workbook")], {"name": "x"}, "book.xlsx: this is not a workbook"),
        ([("a.csv", b"x")], {"table": "[1"}, "choose from the lists"),
        (list(formats.template().items()), {"name": ""}, "Name: a name is 1 to 200 characters"),
        (list(formats.template().items()), {"name": "x", "timezone": "Mars/Base"}, "Mars/Base"),
    ],
)
def test_a_bad_import_is_named_and_not_stored(api, officer, files, fields, fault):
    before = ok(api.get("/v1/timetables"))
    assert fault in text_of(
        officer.post("/import", [("files", file) for file in files], intent="record", **fields)
    )
    assert ok(api.get("/v1/timetables")) == before
