"""The office's rules in a stored timetable: caused, repaired, accepted, undone and reported."""

from examshift_engine import apply_changes, formats
from examshift_engine.model.changes import ConstraintAdded
from examshift_engine.model.constraints import StudentGap
from tests.cli.support import report, run
from tests.service.support import enrolled, ok, small

GAP = {"kind": "student_gap", "min_gap": 1, "across_nights": True}
RENAMED = {"type": "exam_changed", "exam": "C", "title": "Chemistry 1"}


def added(rule):
    return {"type": "constraint_added", "constraint": rule}


def record(client, url, *events):
    return ok(client.post(f"{url}/events", json=list(events)))


def causes(client, url):
    """The type of each event that the newest repair answers."""
    proposal = ok(client.post(f"{url}/repairs", json={}))
    assert proposal["status"] == "optimal"
    types = {one["version"]: one["type"] for one in ok(client.get(f"{url}/events"))["items"]}
    return {types[version] for move in proposal["moves"] for version in move["caused_by"]}


def test_a_cohorts_rule_is_blamed_for_what_it_breaks(client, url):
    recorded = record(client, url, added(GAP | {"students": ["a1"]}), RENAMED)
    assert [one["students"] for one in recorded["violations"]] == [["a1"]]
    assert causes(client, url) == {"constraint_added"}


def test_joining_a_cohort_breaks_its_rule_and_leaving_it_ends_the_acceptance(client, url):
    assert record(client, url, added(GAP | {"exams": ["D"]}))["violations"] == []
    (found,) = record(client, url, enrolled("a1", "D"), enrolled("c9", "C"))["violations"][:1]
    assert (found["kind"], found["exams"]) == ("student_gap", ["A", "C"])
    assert causes(client, url) == {"student_enrolled"}
    ok(client.post(f"{url}/acceptances", json={"violations": [found["id"]], "reason": "agreed"}))
    record(client, url, {"type": "student_withdrawn", "student": "a1", "exam": "D"})
    assert ok(client.get(f"{url}/events"))["items"][-1]["type"] == "acceptance_ended"


def test_undoing_a_cancellation_gives_a_rule_its_exam_back(client, url):
    record(client, url, added(GAP | {"exams": ["B", "C"], "weight": 9}))
    (before,) = ok(client.get(f"{url}/wishes"))["items"]
    assert (before["students"], before["exams"], before["points"]) == (1, ["A", "C"], 9)
    version = record(client, url, {"type": "exam_cancelled", "exam": "C"})["version"]
    assert ok(client.get(f"{url}/wishes"))["items"] == []
    ok(client.post(f"{url}/undo", json={"version": version}))
    assert ok(client.get(f"{url}/wishes"))["items"] == [before]


def test_the_command_line_lists_unmet_wishes(tmp_path):
    pair = apply_changes(*small(), [ConstraintAdded(StudentGap(1, across_nights=True, weight=9))])
    (path := tmp_path / "small.json").write_bytes(formats.export("json", *pair).data)
    assert [(one["students"], one["points"]) for one in report("check", path)["unmet_wishes"]] == [(1, 9)]
    assert "Wishes that are not met" in run("check", path).stdout
