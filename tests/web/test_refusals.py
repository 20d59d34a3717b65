"""What an officer is told when rules contradict the enrolments, or a move cannot be made."""

from dataclasses import replace

from examshift.timetables.caller import Caller
from examshift.timetables.commands import solving
from examshift.timetables.requests import OptimiseRequest
from examshift_engine import formats
from examshift_engine.model.constraints import Pinned, SamePeriod
from tests.service.support import enrolled, ok, small, small_file
from tests.web.support import link_to, text_of, timetable

SHARED = "a1 sits both A and C, but exams A and C must be in the same period"


def with_rules(*constraints, placed=False):
    problem, placements = small()
    return formats.export(
        "json", replace(problem, constraints=constraints), placements if placed else {}
    ).data


def test_the_preview_of_a_rule_names_the_student(api, officer):
    base = timetable(api, small_file(placed=False))
    fields = {"form": "rule", "intent": "preview", "kind": "same_period", "exam": "A"}
    page = text_of(officer.post(f"{base}/changes", **fields, other="C"))
    assert SHARED in page
    assert "breaks nothing" not in page
    assert "breaks nothing" in text_of(officer.post(f"{base}/changes", **fields, other="B"))


def test_an_enrolment_that_contradicts_a_rule_is_warned_of_once(api):
    base = timetable(api, with_rules(SamePeriod("A", "B")))
    first, second = (
        ok(api.post(f"/v1{base}/events", json=[enrolled(student, "B")])) for student in ("a2", "new")
    )
    assert "a2 sits both A and B" in first["assumptions"][0]
    assert second["assumptions"] == []


def test_an_import_warns_first_of_a_contradiction():
    imported = formats.parse_problem({"small.json": with_rules(SamePeriod("A", "C"))})
    assert SHARED in imported.assumptions[0]


def test_a_first_timetable_names_the_rule_and_the_next_step_works(app, api, officer):
    base = timetable(api, with_rules(SamePeriod("A", "C")))

    def first_timetable():
        request, name = OptimiseRequest(seconds=60, iterations=2000), base.rpartition("/")[2]
        made = solving.propose(app.state.repo, Caller("office", "admin"), name, request)
        return ok(api.get(f"/v1{base}/proposals/{made.id}"))

    made = first_timetable()
    assert (made["status"], made["causes"][0]["constraints"][0]["kind"]) == ("impossible", "same_period")
    page = text_of(officer.get(f"{base}/proposals/{made['id']}"))
    for words in ("No valid timetable exists", SHARED, "Arrange a special sitting", "search cannot help"):
        assert words in page
    assert "none is ruled out" not in page
    officer.record(base, "special_sitting_arranged", exam="C", students="a1")
    assert first_timetable()["feasible"]


def test_a_refused_move_has_its_own_heading_and_a_next_step(api, officer):
    base = timetable(api, with_rules(Pinned("C"), placed=True))
    page = officer.post(f"{base}/move", exam="A", period="2")
    assert page.status_code == 409
    for words in ("This move cannot be made", "a1 must be at each", "arrange a special sitting for a1"):
        assert words in text_of(page)
    assert 'value="a1"' in officer.get(link_to(page, "Arrange a special sitting")).text
    assert officer.get(link_to(page, "See where it can go")).status_code == 200
    assert ok(api.post(f"/v1{base}/moves", json={"exam": "A", "period": "2"}), 409)["code"] == "conflict"
