"""The forms for weights, rules, and the details of exams, rooms and periods."""

from dataclasses import replace
from datetime import datetime

import pytest

from examshift.web.rule_forms import rule_value
from examshift_engine import PROFILES, Person, formats
from examshift_engine.model import constraints as rules
from tests.service.support import ok, small
from tests.web.support import as_shown, text_of, timetable


@pytest.fixture
def base(api):
    problem, placed = small()
    periods = {
        name: replace(one, start=one.start.replace(year=2127)) for name, one in problem.periods.items()
    }
    people = {"d1": Person("d1", frozenset("1"))}
    return timetable(
        api, formats.export("json", replace(problem, periods=periods, people=people), placed).data
    )


@pytest.fixture
def state(app, base):
    return lambda: app.state.repo.state(base.rpartition("/")[2])


def test_weights_are_set_one_by_one_or_by_profile(officer, base, state):
    def send(**changed):
        shown = officer.get(f"{base}/weights")
        form = type(shown)(200, text=shown.text.rpartition("Switch profile")[2])
        return officer.post(f"{base}/weights", **as_shown(form, "/weights") | changed)

    send()
    assert state().version == 1
    send(two_in_a_row="35", proximity="4, 2", split="")
    expected = replace(PROFILES["office"], name="custom", two_in_a_row=35, proximity=(4, 2), split=0)
    assert state().problem.profile == expected
    assert "Hours within which they start:" in text_of(send(hardship_hours="0"))
    assert "Exams near each other: give whole numbers" in text_of(send(proximity="4, x"))
    assert state().problem.profile == expected
    assert "does nothing while" not in text_of(officer.get(f"{base}/weights"))
    assert "does nothing while its settings are 0" in text_of(send(late_marking="5"))
    officer.post(f"{base}/weights", profile="robust")
    assert state().problem.profile == PROFILES["robust"]


def test_a_prefilled_form_records_what_was_altered_and_clears_what_was_emptied(officer, base, state):
    form = officer.get(f"{base}/changes?form=edit-exam&exam=A")
    assert as_shown(form, "/changes")["staff"] == "t1"
    done = officer.submit(
        form, "/changes", intent="record", staff="", department="Maths", features="pc, lift"
    )
    assert "Exam A changed: staff none, features pc and lift, department Maths." in text_of(done)
    exam = state().problem.exams["A"]
    assert (exam.title, exam.staff, exam.department) == ("Algebra", frozenset(), "Maths")
    form = officer.get(f"{base}/changes?form=seats&room=LAB")
    officer.submit(form, "/changes", intent="record", suite="East", shared="no")
    assert state().problem.rooms["LAB"] == replace(small()[0].rooms["LAB"], suite="East", shared=False)


def test_one_rule_covers_several_exams_and_the_list_removes_several(officer, base, state):
    sent = {"kind": "spread_out", "exam": "A", "other": "b", "also": "Chemistry, A", "weight": "30"}
    assert "Further exams: there is no exam Z" in text_of(
        officer.record(base, "rule", **sent | {"also": "Z"})
    )
    assert "Weight: this is needed" in text_of(
        officer.record(base, "rule", **sent | {"weight": ""}, strength="wish")
    )
    officer.record(base, "rule", **sent, strength="wish")
    officer.record(base, "rule", **sent | {"kind": "exam_limit"}, most="1", exams="algebra", strength="firm")
    wishes = [rules.SpreadOut(*pair, weight=30) for pair in ("AB", "AC", "BC")]
    limit = rules.ExamLimit(1, exams=frozenset("A"))
    assert list(state().problem.constraints) == [*wishes, limit]
    assert "1 rule" in text_of(officer.get(f"{base}/rules?only=firm"))
    assert "Not met for 4 students" in text_of(officer.get(f"{base}/rules?only=unmet"))
    assert "Unmet wishes 5 3 3 rules 120" in text_of(officer.get(f"{base}/quality"))
    ticked = [rule_value(rule) for rule in wishes]
    assert "Record 3 changes" in text_of(officer.post(f"{base}/changes", form="drop-rule", rule=ticked))
    officer.record(base, "drop-rule", rule=ticked)
    assert list(state().problem.constraints) == [limit]


def test_a_period_with_a_new_start_keeps_its_exams_closures_absences_and_rules(api, officer, base, state):
    officer.record(base, "rule", kind="allowed_periods", exam="A", periods=["1", "4"])
    officer.record(base, "add-room", room="DEN", seats="2")
    officer.record(base, "outage", room="DEN", periods="1")
    before, new = state(), "2127-05-10T09:30"
    taken = officer.record(base, "period_changed", period="1", start="2127-05-11T09:00")
    assert "another period starts then" in text_of(taken)
    assert "2 exams would change place" in text_of(
        officer.post(f"{base}/changes", form="period_changed", period="1", start=new)
    )
    officer.record(base, "period_changed", period="1", start=new, minutes="100")
    problem, placed = state().pair
    assert (problem.period_list[0].start, problem.period_list[0].minutes) == (
        datetime(2127, 5, 10, 9, 30),
        100,
    )
    assert (len(problem.periods), placed["A"], placed["B"].period) == (
        5,
        replace(before.timetable["A"], period=new),
        new,
    )
    assert problem.rooms["DEN"].closed_periods == problem.people["d1"].unavailable == {new}
    assert (problem.constraints[0].periods, state().score.feasible) == ({new, "4"}, True)
    for path in (
        "history",
        "diff?from=1",
        "exam?id=A",
        "?since=1",
        "revert?to=1",
        f"undo?of={state().version}",
    ):
        assert officer.get(f"{base}/{path}").status_code < 500, path
    ok(api.post(f"/v1{base}/undo", json={"version": state().version}))
    assert (state().timetable, state().problem.periods) == (before.timetable, before.problem.periods)


def test_periods_rooms_and_exams_are_added_in_full_and_unused_ones_removed(officer, base, state):
    officer.record(base, "add-period", start="2127-05-20T09:00", minutes="90", penalty="5", closed="on")
    officer.record(base, "add-exam", code="E", minutes="60", staff="t1", department="Law", head_count="9")
    officer.record(
        base, "add-exam", code="F", minutes="60", opens="2127-05-10T09:00", closes="2127-05-12T09:00"
    )
    officer.record(base, "add-room", room="DEN", seats="2", suite="East")
    problem = state().problem
    assert (problem.period_list[-1].penalty, problem.period_list[-1].closed) == (5, True)
    assert (problem.exams["E"].department, problem.exams["F"].window.closes.day) == ("Law", 12)
    assert "is used by exam" in text_of(officer.record(base, "remove-period", period="1"))
    officer.record(base, "remove-period", period="5")
    officer.record(base, "remove-room", room="DEN")
    assert ("5" in state().problem.periods, list(state().problem.rooms)) == (False, ["HALL", "LAB"])


def test_the_rule_form_shows_only_what_its_kind_needs(tab, service):
    page = tab.page
    base = timetable(service.client)
    tab.sign_in(base)
    page.goto(f"{base}/rules")
    tab.go("Add a rule", "link")
    page.get_by_label("Rule", exact=True).select_option("exam_limit")
    assert [page.locator(f"#{name}").is_visible() for name in ("exam", "most", "weight")] == [
        False,
        True,
        False,
    ]
    page.get_by_label("Firm, or a wish").select_option("wish")
    tab.fill("At most", "2")
    tab.fill("Weight", "40")
    tab.press("Preview")
    tab.go("Record this change")
    page.goto(f"{base}/rules")
    page.get_by_label("Every student should have at most 2 exams in a day (weight 40).").check()
    tab.go("Remove the ticked ones…")
    tab.go("Record this change")
    tab.sees("Rule removed")
