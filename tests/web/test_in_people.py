"""Counts and cautions reach every entry point, and no sitting's id reaches a person."""

import json
import re
from dataclasses import replace
from datetime import datetime
from io import BytesIO
from urllib.parse import parse_qsl, urlsplit

import pytest
from python_calamine import CalamineWorkbook

from examshift_engine import Exam, Period, Person, Problem, Room, formats
from tests.cli.support import report, run
from tests.service.support import at, enrolled, ok, small
from tests.web.support import tags_of, text_of, timetable

HARDSHIP = "This puts 2 students in hardship who were not before, with more than 2 exams in 24 hours."
FORWARD = "This brings 1 exam forward, for 3 students: C by 3 days (3 students)."


def crowded():
    """C's period is closed, and the only one free for it gives p and q three exams on the Monday."""
    starts = [(10, 9), (10, 12), (10, 15), (13, 9)]
    problem = Problem.of(
        exams=[
            Exam("A", 60, frozenset("pq"), department="Arts"),
            Exam("B", 60, frozenset("pq"), department="Arts"),
            Exam("C", 60, frozenset("pqr"), department="Science"),
        ],
        periods=[
            Period(str(n), datetime(2127, 5, *start), 90, closed=n == 3) for n, start in enumerate(starts)
        ],
        rooms=[Room("HALL", 9)],
    )
    return problem, {"A": at("0", HALL=2), "B": at("1", HALL=2), "C": at("3", HALL=3)}


def test_a_repair_is_cautioned_in_the_api_the_console_and_the_history(api, officer):
    base = timetable(api, formats.export("json", *crowded()).data)
    proposal = api.post(f"/v1{base}/repairs", json={}).json()
    assert [one["message"] for one in proposal["cautions"]] == [HARDSHIP, FORWARD]
    assert proposal["counts_before"]["hardship"]["students"] == 0
    assert proposal["counts"]["two_in_a_row"] == {"students": 2, "exams": 3, "cases": 4, "points": 80}
    page = text_of(officer.get(f"{base}/proposals/{proposal['id']}"))
    assert all(words in page for words in (HARDSHIP, FORWARD, "Students in hardship 2 +2", "3 days earlier"))
    assert "2 put in hardship 1 exam brought forward" in text_of(officer.get(f"{base}/repair"))
    accepted = ok(api.post(f"/v1{base}/proposals/{proposal['id']}/accept", json={}))
    assert accepted["summary"].endswith("; 3 students affected, 2 put in hardship, 1 exam brought forward")
    assert HARDSHIP in text_of(officer.get(f"{base}/diff?from=1"))
    assert "Back-to-back exams 2 3 4 times 80" in text_of(officer.get(f"{base}/quality"))
    assert ok(api.get(f"/v1{base}"))["counts"] == proposal["counts"]


def test_a_move_by_hand_is_cautioned_before_it_is_recorded(api, officer):
    base = timetable(api, formats.export("json", *crowded()).data)
    assert FORWARD in text_of(officer.post(f"{base}/changes", form="move", exam="C", period="2"))
    moved = ok(api.post(f"/v1{base}/events", json=[{"type": "exam_moved", "exam": "C", "period": "2"}]))
    assert moved["assumptions"] == [HARDSHIP, FORWARD]


def test_a_repair_is_cautioned_at_the_command_line(tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'people.db'}")
    (file := tmp_path / "crowded.json").write_bytes(formats.export("json", *crowded()).data)
    run("timetable", "import", file, "--name", "t")
    for said in (run("repair", file).stdout, run("timetable", "repair", "t").stdout):
        assert all(words in said for words in (HARDSHIP, FORWARD, "Students in hardship: 2 (was 0)."))
    assert [one["kind"] for one in report("repair", file)["cautions"]] == ["hardship", "brought_forward"]
    assert "2 put in hardship" in run("timetable", "proposals", "t").stdout
    assert re.search(r"Arts +2 +2 +0 +0 +2", run("timetable", "quality", "t").stdout)


def test_a_department_has_its_own_report(api, officer):
    base = timetable(api, formats.export("json", *crowded()).data)
    found = ok(api.get(f"/v1{base}/quality?department=Science"))
    assert [(one["department"], one["violations"]) for one in found["departments"]] == [
        ("Arts", 0),
        ("Science", 1),
    ]
    assert ([one["students"] for one in found["days"]], found["counts"]["two_in_a_row"]["students"]) == (
        [0, 3],
        0,
    )
    assert "Back-to-back exams 2 2" in text_of(officer.get(f"{base}/quality?department=Arts"))
    assert "Arts,2,2,2127-05-10,2127-05-10,0,0,2," in officer.get(f"{base}/quality?format=csv").text
    ok(api.get(f"/v1{base}/quality?department=Law"), 404)


def with_sittings():
    problem, placed = small()
    periods = {
        name: replace(one, start=one.start.replace(year=2127)) for name, one in problem.periods.items()
    }
    people = {"a2": Person("a2", extra_time_percent=25), "c1": Person("c1", features=frozenset({"lift"}))}
    rooms = {**problem.rooms, "DEN": Room("DEN", 3, frozenset({"lift"}))}
    return formats.export("json", replace(problem, periods=periods, people=people, rooms=rooms), placed).data


STORY = [
    {"type": "special_sitting_arranged", "exam": "A", "students": ["a3"], "period": "4", "rooms": ["LAB"]},
    {"type": "special_sitting_arranged", "exam": "D", "students": ["d1"], "period": "5", "rooms": ["LAB"]},
    {"type": "constraint_added", "constraint": {"kind": "room_exclusive", "exam": "A~special1"}},
    {"type": "exam_moved", "exam": "A~extra25", "period": "1", "rooms": ["LAB"]},
    {"type": "special_sitting_cancelled", "sitting": "D~special1"},
    {"type": "room_closed", "room": "LAB", "periods": ["1", "4"]},
    enrolled("a2", "B"),
]


def visible(page):
    """Its text, what its fields hold or offer, and what a screen reader or a tooltip says."""
    parts, in_list = [text_of(page)], False
    for name, has in tags_of(page):
        in_list = name == "datalist" or (in_list and name == "option")
        typed = name == "input" and has.get("type") not in ("hidden", "checkbox", "radio")
        keys = ("title", "aria-label", "placeholder", "alt", *["value"] * (typed or in_list))
        parts += [has.get(key) or "" for key in keys]
    return " ".join(parts)


def raw_ids(text):
    return re.findall(r".{0,60}\w~.{0,30}", text)


def test_no_page_that_a_link_leads_to_shows_the_id_of_a_sitting(api, officer):
    base = timetable(api, with_sittings())
    clash = ok(api.post(f"/v1{base}/events", json=STORY))["violations"]
    about = next(one["id"] for one in clash if "A~special1" in one["exams"])
    ok(api.post(f"/v1{base}/acceptances", json={"violations": [about], "reason": "known"}))
    api.post(f"/v1{base}/repairs", json={"max_moved": 0})
    accepted = api.post(f"/v1{base}/repairs", json={}).json()
    assert any("~" in move["exam"] for move in accepted["moves"])
    ok(api.post(f"/v1{base}/proposals/{accepted['id']}/accept", json={}))
    ok(api.put(f"/v1{base}/contacts", json={"items": [{"person": "a2", "email": "a2@example.edu"}]}))
    ok(api.put(f"/v1{base}/publishing", json={"mode": "manual"}))
    ok(
        api.post(
            f"/v1{base}/events",
            json=[{"type": "exam_abandoned", "exam": "C"}, {"type": "period_closed", "period": "4"}],
        )
    )
    api.post(f"/v1{base}/repairs", json={})
    secrets = [ok(api.post(f"/v1{base}/links", json={"subject": one}), 201)["secret"] for one in ("a2", "a3")]
    waiting = [base, ok(api.put(f"/v1{base}/public", json={"enabled": True}))["path"]]
    waiting += [f"/my/{secret}" for secret in secrets]
    waiting += [
        f"{base}/{path}" for path in ("overview", "diff?from=1", "mail/preview?of=everyone&person=a2")
    ]
    waiting += [
        f"{base}/{path}" for path in ("stress?run=yes&enrolments=4&outages=2", "personal-data?person=a2")
    ]
    seen, found, named = set(), {}, 0
    while waiting:
        address = urlsplit(waiting.pop())
        query = dict(parse_qsl(address.query))
        # One page of each shape is enough, but each sitting, form and step of the history has its own.
        own = [value for key, value in query.items() if "~" in value or key in ("form", "of", "done")]
        if (shape := (address.path, *query, *own)) in seen or ("version" in query and len(query) > 1):
            continue
        seen.add(shape)
        page = officer.get(address.geturl())
        assert page.status_code == 200, address.geturl()
        if "text/html" in page.headers["content-type"]:
            text = visible(page)
            found |= {address.geturl(): raw for raw in raw_ids(text)}
            named += "extra time" in text
            links = (has.get("href", "") for name, has in tags_of(page) if name == "a")
            waiting += [link for link in links if link.startswith(base)]
    assert found == {}
    assert len(seen) > 80
    assert named > 15
    workbook = BytesIO(officer.get(f"{base}/export?format=room-lists-xlsx").content)
    lists = CalamineWorkbook.from_filelike(workbook).get_sheet_by_index(0).to_python()
    assert {row[5] for row in lists} >= {"25% extra time", "special sitting 1"}
    assert raw_ids(str(lists)) == []
    for path in ("notices?format=csv&from=1", "calendar?kind=student&id=a2"):
        file = officer.get(f"{base}/{path}")
        assert (file.status_code, raw_ids(file.text)) == (200, []), path


@pytest.mark.parametrize("name", ["A (special sitting 1)", "A~special1"])
def test_forms_take_a_sitting_by_its_name_and_answer_with_it(api, officer, name):
    base = timetable(api, with_sittings())
    ok(api.post(f"/v1{base}/events", json=STORY[:1]))
    refused = officer.post(f"{base}/changes", form="move", exam="A (25% extra time)", rooms="LAB")
    done = officer.record(base, "cancel", exam=name)
    assert "needs a period" in text_of(refused)
    assert "Special sitting A (special sitting 1) cancelled" in text_of(done)
    assert (
        raw_ids(visible(refused) + visible(done) + visible(officer.get(f"{base}/exam?id=A~special1"))) == []
    )


def test_the_command_line_names_sittings_too(tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'people.db'}")
    (file := tmp_path / "in.json").write_bytes(with_sittings())
    (story := tmp_path / "story.json").write_text(json.dumps(STORY))
    run("timetable", "import", file, "--name", "t")
    steps = [("push", story), ("violations",), ("repair", "--accept"), ("history",), ("diff", "--from", 1)]
    steps += [("why", "A (special sitting 1)"), ("suggest", "A (special sitting 1)")]
    for command, *arguments in steps:
        said = run("timetable", command, "t", *arguments).stdout
        assert ("A (" in said, raw_ids(said)) == (True, []), command
