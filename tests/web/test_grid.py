"""The grid's views and filters, and the page of where an exam can go."""

import re
from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import pytest
from fastapi.testclient import TestClient

from examshift.web import grid_view
from examshift_engine import Exam, Room, formats
from tests.service.support import CLASH, at, ok, small
from tests.web.support import Officer, link_to, tags_of, text_of, timetable, token_for

CROWD = [f"X{n:02}" for n in range(40)]


@pytest.fixture
def campus(api):
    """The small timetable on two sites, with forty more exams in one room and a room that is never used."""
    problem, placed = small()
    exams = {
        name: replace(one, department="Arts" if name in "BD" else "Science")
        for name, one in problem.exams.items()
    }
    exams |= {name: Exam(name, 60, frozenset({f"of {name}"})) for name in CROWD}
    rooms = [
        Room("HALL", 5, site="North"),
        Room("LAB", 4, site="South"),
        Room("GYM", 50, site="South"),
        Room("HUT", 1),
    ]
    problem = replace(problem, exams=exams, rooms={room.id: room for room in rooms})
    placed |= {name: at("4", GYM=1) for name in CROWD}
    return timetable(api, formats.export("json", problem, placed).data)


def exams_on(page):
    return set(re.findall(r'class="exam[^>]*><b>(\w+)', page.text))


def classes_of(page, tag, start):
    return [
        one["class"] for name, one in tags_of(page) if name == tag and one.get("class", "").startswith(start)
    ]


def followed(officer, page, words):
    return officer.get(link_to(page, words))


def test_the_grid_shows_fullness_closures_violations_and_moves(api, officer):
    base = timetable(api)
    officer.record(base, "enrol", student="a2", exam="B")
    officer.record(base, "outage", room="LAB", periods="4")
    page = officer.get(base)
    assert classes_of(page, "td", "fill") == [
        *("fill-6", "fill-5", "fill-4", "fill-0", "fill-8", "fill-8"),
        *("fill-0", "fill-0 closed", "fill-0", "fill-0"),
    ]
    assert classes_of(page, "a", "exam") == ["exam broken"] * 2 + ["exam"] * 3
    assert "A Clash 3/5 B Clash 2/4 Tue 11 May 09:00 22% full C 2/5" in text_of(page)
    assert classes_of(officer.get(f"{base}?version=1"), "td", "fill")[:2] == ["fill-6", "fill-2"]
    officer.record(base, "move", exam="B", period="5")
    moved = officer.get(f"{base}?since=1")
    assert classes_of(moved, "a", "exam ") == ["exam left", "exam arrived"]
    assert "All 4 exams" in text_of(moved)


@pytest.mark.parametrize("path", ["", "/overview"])
@pytest.mark.parametrize("view", ["rooms", "list", "sites"])
def test_no_exam_is_hidden(officer, campus, path, view):
    assert exams_on(officer.get(f"{campus}{path}?view={view}")) == {*"ABCD", *CROWD}


@pytest.mark.parametrize(
    ("query", "shown"),
    [
        ("department=Arts", "BD"),
        ("site=North", "ACD"),
        ("room=LAB&view=list", "BD"),
        ("find=CHÉM", "C"),
        ("problems=on", "AB"),
        ("problems=on&department=Science&view=sites", "A"),
        ("view=day&day=2027-05-12", "D"),
        ("department=Gone", ""),
    ],
)
def test_a_narrowed_grid_says_so_and_is_one_step_from_all(api, officer, campus, query, shown):
    ok(api.post(f"/v1{campus}/events", json=[CLASH]))
    page = officer.get(f"{campus}?{query}")
    assert exams_on(page) == set(shown)
    assert f"{len(shown)} of 44 exams" in text_of(page)
    assert len(exams_on(followed(officer, page, "Show all exams"))) == 44


def test_filters_stay_in_the_address_from_view_to_view(officer, campus):
    page = officer.get(f"{campus}?department=Arts&version=1")
    assert parse_qs(urlsplit(link_to(page, "One day")).query) == {
        "department": ["Arts"],
        "version": ["1"],
        "view": ["day"],
    }
    assert "B 1/4" in text_of(page)


def test_unused_rooms_are_folded_and_many_rooms_start_as_a_list(officer, campus, monkeypatch):
    page = officer.get(campus)
    assert "HUT 1 seat" not in text_of(page)
    assert "HUT 1 seat" in text_of(followed(officer, page, "Show 1 other room"))
    monkeypatch.setattr(grid_view, "MOST_ROOMS_AT_FIRST", 2)
    assert "D HALL, LAB" in text_of(officer.get(campus))


def test_a_large_grid_comes_in_pages_of_whole_days(api, officer, monkeypatch):
    monkeypatch.setattr(grid_view, "MOST_CELLS", 4)
    page = officer.get(f"{timetable(api)}?page=2")
    assert classes_of(page, "td", "fill") == ["fill-8", "fill-8", "fill-0", "fill-0"]
    assert "3 to 4 of 5 days" in text_of(page)
    assert exams_on(followed(officer, page, "Show all exams")) == set("ABCD")


@pytest.mark.parametrize("path", ["", "/overview"])
def test_today_is_the_timetables_own(api, officer, monkeypatch, path):
    base = timetable(api) + path
    assert "Today" not in text_of(officer.get(base))
    monkeypatch.setenv("EXAMSHIFT_NOW", "2027-05-10T23:30Z")  # Tuesday, in London
    officer = Officer(officer.client, token_for(api, "viewer")["token"])
    assert "Tue 11 May Today" in text_of(officer.get(base))
    assert exams_on(officer.get(f"{base}?view=day")) == {"C"}


def test_an_exam_with_no_period_is_shown_and_can_be_picked_up(api, officer):
    base = timetable(api)
    ok(api.post(f"/v1{base}/events", json=[{"type": "exam_added", "exam": {"id": "E", "minutes": 60}}]))
    page = officer.get(f"{base}?problems=on")
    assert (exams_on(page), 'data-exam="E"' in page.text) == ({"E"}, True)
    assert "not placed" in text_of(officer.get(f"{base}/destinations?id=E"))


def test_only_those_who_may_move_exams_get_the_controls(app, api, officer):
    base = timetable(api)
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    assert "data-exam" in officer.get(base).text
    viewer, observer = (
        Officer(TestClient(app), token_for(api, role)["token"]) for role in ("viewer", "observer")
    )
    for page in (viewer.get(base), observer.get(base), officer.get(f"{base}?version=1")):
        assert exams_on(page) == set("ABCD")
        assert not re.search("data-(exam|dock|picking)", page.text)
    assert "a2" not in text_of(observer.get(base)).split()
    assert [one.get(f"{base}/destinations?id=A").status_code for one in (viewer, observer)] == [403, 403]


def test_destinations_follow_the_clock_the_standing_policy_and_pins(api, officer, monkeypatch):
    base = timetable(api)
    officer.post(f"{base}/policy", notice_hours="24")
    pins = [{"type": "constraint_added", "constraint": {"kind": "pinned", "exam": name}} for name in "AC"]
    ok(api.post(f"/v1{base}/events", json=pins))

    def words(exam):
        return re.findall(r"\d <b>(.*?)</b>", officer.get(f"{base}/destinations?id={exam}").text)

    assert words("A") == ["Here", "Clash", "No room", "Free", "Free"]
    page = officer.get(f"{base}/destinations?id=A")
    assert "It is pinned, which this move overrules" in text_of(page)
    assert "It would clash with exam C, which is pinned" in page.text
    monkeypatch.setenv("EXAMSHIFT_NOW", "2027-05-10T12:00Z")
    officer = Officer(officer.client, token_for(api, "scheduler")["token"])
    assert words("D") == ["Past", "Too soon", "Here", "Free", "Free"]
    assert re.findall(r'data-exam="(\w)"', officer.get(base).text) == ["C", "D", "D"]


def test_a_limit_on_students_is_said_in_students(api, officer):
    base = timetable(api)
    rule = {"kind": "exam_limit", "most": 1, "days": 2}
    changes = [
        {"type": "exam_moved", "exam": "C", "period": "5"},
        {"type": "constraint_added", "constraint": rule},
    ]
    ok(api.post(f"/v1{base}/events", json=changes))
    page = officer.get(f"{base}/destinations?id=A")
    says = [tag["title"] for name, tag in tags_of(page) if name == "button" and "title" in tag]
    assert says[1].startswith("Tue 11 May 09:00. Free")
    assert says[3].startswith("Thu 13 May 09:00. Breaks a rule for 1 student: ")
