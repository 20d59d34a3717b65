"""The roles that see nobody: observer, write-only and monitor."""

import json

import pytest
from fastapi.testclient import TestClient

from examshift.timetables.caller import NARROW_ROLES
from examshift.timetables.queries import pushed_files
from examshift_engine import Fault, InputError
from examshift_engine.formats import ChangeList
from tests.service.planted import filled, personal_data_in, plant
from tests.service.support import enrolled, ok
from tests.service.test_access import ROUTES, T, bearer

# Written out apart from the code. Every other route that takes a token must refuse these roles.
OPEN = {
    "monitor": {"GET /metrics"},
    "write-only": {f"POST {T}/events", f"POST {T}/changes"},
    "observer": {"GET /v1/timetables", f"GET {T}/overview"},
}
QUERIES = [
    {"seconds": 0, "exam": "A", "kind": "room", "subject": "LAB"},
    {"format": "csv"},
    {"format": "xlsx", "everything": True},
]


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def planted(client):
    return plant(client)


@pytest.fixture
def url(planted):
    return filled(T, planted)


@pytest.fixture
def feed(client):
    return TestClient(client.app, headers=bearer(client, "write-only"))


def withdrawn(student, exam):
    return enrolled(student, exam) | {"type": "student_withdrawn"}


def send(feed, url, text, name="feed.csv", **options):
    return feed.post(f"{url}/changes", files={"file": (name, text)}, data={"options": json.dumps(options)})


def test_every_route_is_shut_to_them_unless_opened_and_no_answer_names_anybody(client, planted, url):
    assert OPEN.keys() == NARROW_ROLES.keys()
    for tail in ("", "/events", "/acceptances", "/proposals", "/export?format=xlsx"):
        assert "zq" in personal_data_in(client.get(url + tail)), tail
    routes = {
        f"{verb.upper()} {path}" for path, item in client.app.openapi()["paths"].items() for verb in item
    }
    for role, allowed in OPEN.items():
        for limit in (None, planted["timetable_id"]):
            headers, let_in = bearer(client, role, limit), set()
            for route in sorted(route for route in routes if ROUTES.get(route, "new")):
                method, path = route.split()
                for query in QUERIES if route in allowed else QUERIES[:1]:
                    body = None if method == "GET" else {"nonsense": True}
                    answer = client.request(
                        method, filled(path, planted), params=query, json=body, headers=headers
                    )
                    assert personal_data_in(answer) == [], (role, route)
                    let_in |= {route} if answer.status_code != 403 else set()
            assert let_in == allowed - ({"GET /metrics"} if limit else set()), role


def test_a_scenario_is_closed_to_them(client, planted, feed):
    scenario = f"/v1/timetables/{planted['scenario_id']}"
    assert personal_data_in(client.get(f"{scenario}/overview"))
    assert client.get(f"{scenario}/overview", headers=bearer(client, "observer")).status_code == 403
    assert feed.post(f"{scenario}/events", json=[enrolled("new", "A")]).status_code == 403


def test_the_overview_counts_sittings_in_without_telling_them_apart(client, url):
    headers = bearer(client, "observer")
    shown = ok(client.get(f"{url}/overview", headers=headers))
    assert [tuple(one.values()) for one in shown["bookings"]] == [
        ("A", "9", "HALL", 2),
        ("A", "9", "LAB", 1),
        ("B", "9", "HALL", 2),
        ("C", "12", "HALL", 8),
        ("B", "15", "LAB", 1),
        ("D", "15", None, 1),
    ]
    assert ([exam["candidates"] for exam in shown["exams"]], shown["students"]) == ([3, 3, 8, 1], 13)
    assert (shown["violations"], ok(client.get(f"{url}/overview?version=1"))["violations"]) == (1, 0)
    assert "2127-05-12,12:00,C,Chemistry,60,HALL,8" in client.get(f"{url}/overview?format=csv").text


def test_a_write_only_feed_is_not_told_of_the_clashes_that_it_causes(client, url, feed):
    events = [enrolled("zq4", "A"), enrolled("new", "C")]
    assert personal_data_in(client.post(f"{url}/events?dry_run=true", json=events))
    for _ in range(2):
        answer = feed.post(f"{url}/events", json=events, headers={"Idempotency-Key": "k"})
        assert (ok(answer)["version"], ok(answer)["events"], personal_data_in(answer)) == (7, 2, [])
    assert ok(client.get(f"{url}/events"))["items"][-1]["actor"] == "a write-only"
    assert feed.post(f"{url}/events", json=[{"type": "period_closed", "period": "9"}]).status_code == 403
    assert send(feed, url, "action,room\nclose,HALL\n").json()["errors"][0]["code"] == "not_allowed"
    assert feed.post(f"{url}/events?dry_run=true", json=events).status_code == 403


def test_a_refusal_is_the_same_whether_or_not_somebody_is_enrolled(client, url, feed):
    def refusals(student):
        events = [withdrawn(student, "C"), enrolled("new", "NONE")]
        as_file = send(feed, url, json.dumps(events), "events.json")
        as_table = send(feed, url, f"action,student,exam\ndrop,{student},C\nadd,new,NONE\n")
        return [ok(answer, 422) for answer in (feed.post(f"{url}/events", json=events), as_file, as_table)]

    assert refusals("zq7") == refusals("zq1") == refusals("nobody")
    assert all("NONE" in refusal["detail"] for refusal in refusals("zq7"))
    assert refusals("zq1")[0]["errors"][0]["index"] == 1
    some = [withdrawn("zq1", "C"), withdrawn("zq7", "C"), enrolled("new", "NONE")]
    answer = ok(feed.post(f"{url}/events?partial=true", json=some))
    assert (answer["events"], [reject["row"] for reject in answer["rejects"]]) == (1, [3])


def test_a_file_reads_nobody_back(client, url, feed):
    def sitting(student):
        return f"action,student,exam\nsitting,{student},C\n"

    assert "did you mean 'zq12'" in send(client, url, sitting("zq122")).text
    for options in ({}, {"partial": True}):
        known, near, far = (send(feed, url, sitting(one), **options).text for one in ("zq12", "zq122", "x"))
        assert known.replace("zq12", "x") == near.replace("zq122", "x") == far
    assert "'zq4'" in send(client, url, "action,student,exam\nadd,ZQ4,D\n").text
    assert personal_data_in(send(feed, url, "action,student,exam\nadd,ZQ5,D\n")) == []
    short = "student,exam\nnew,A\n"
    asked = ok(send(feed, url, short, changes_as="full-list"), 422)
    assert (asked["code"], any(map(str.isdigit, asked["detail"]))) == ("confirmation_needed", False)
    confirmed = send(feed, url, short, changes_as="full-list", confirm_withdrawals=True)
    assert (ok(confirmed)["assumptions"], personal_data_in(confirmed)) == ([], [])
    assert ok(client.get(url))["students"] == 1


def test_a_fault_that_a_reader_words_from_stored_people_is_withheld(url, feed, monkeypatch):
    def reader(answers, state, name, *_):
        if students := state.problem.exams["A"].students:
            raise InputError(Fault(f"did you mean {min(students)}?", name, 2))
        return ChangeList(())

    monkeypatch.setattr(pushed_files, "changes_in", reader)
    answer = send(feed, url, "anything")
    (fault,) = ok(answer, 422)["errors"]
    assert (fault["code"], fault["row"], personal_data_in(answer)) == ("withheld", 2, [])
