"""The public timetable: what it shows, and all that it does not."""

import re

import pytest
from fastapi.testclient import TestClient

from examshift import server
from tests.service.mail_support import Office, moved
from tests.service.support import ok


@pytest.fixture
def anyone(repo):
    return TestClient(server.build(repo), headers={"Accept": "text/html"})


def switch(client, url, enabled=True):
    return ok(client.put(f"{url}/public", json={"enabled": enabled}))["path"]


def codes(page):
    return re.findall(r'class="code">(\w+)', page.text)


def test_it_is_off_until_switched_on_and_off_looks_like_nothing(client, url, anyone):
    path = ok(client.get(f"{url}/public"))["path"]

    def answers(path):
        return [(one.status_code, one.text) for one in map(anyone.get, (path, f"{path}.json"))]

    nothing = answers("/public/unknown")
    assert (answers(path), [status for status, _ in nothing]) == (nothing, [404, 404])
    assert [status for status, _ in answers(switch(client, url))] == [200, 200]
    assert answers(switch(client, url, False)) == nothing


def test_it_follows_publications_alone(client, url, anyone):
    office, path = Office(client, url), switch(client, url)
    first, page = anyone.get(f"{path}.json"), anyone.get(path).text
    assert ok(first)["exams"][0] == {
        "exam": "A",
        "title": "Algebra",
        "status": "scheduled",
        "starts": "2027-05-10T09:00:00+01:00",
        "ends": "2027-05-10T10:00:00+01:00",
        "rooms": ["HALL"],
        "room_to_follow": False,
        "closed_rooms": [],
    }
    office.record(moved("A", "4"), {"type": "period_closed", "period": "2"})
    known = {"If-None-Match": first.headers["etag"]}
    assert (anyone.get(f"{path}.json", headers=known).status_code, anyone.get(path).text) == (304, page)
    office.publish(rooms=False)
    exams = ok(anyone.get(f"{path}.json", headers=known))["exams"]
    assert [(one["exam"], one["status"], one["room_to_follow"]) for one in exams] == [
        ("B", "scheduled", True),
        ("D", "scheduled", True),
        ("A", "scheduled", True),
        ("C", "postponed", False),
    ]
    assert not re.search("HALL|LAB", anyone.get(path).text)
    assert codes(anyone.get(path, params={"q": "hall"})) == []


def test_nothing_about_people_shows_or_can_be_told_from_a_difference(client, url, anyone):
    office, path = Office(client, url), switch(client, url)
    before = ok(anyone.get(f"{path}.json"))["exams"]
    office.publish(
        {"type": "person_changed", "person": {"id": "a2", "extra_time_percent": 25}, "reason": "private"},
        {"type": "student_enrolled", "student": "newcomer", "exam": "B"},
        {"type": "special_sitting_arranged", "exam": "C", "students": ["c1"]},
    )
    assert ok(anyone.get(f"{path}.json"))["exams"] == before
    page = anyone.get(path)
    assert not re.search(r"\b([abcdt]\d|newcomer|private|officer|extra|special)\b|~|<script", page.text)
    assert ("set-cookie" in page.headers, page.headers["cache-control"]) == (False, "public, max-age=60")
    assert codes(anyone.get(path, params={"q": "a2"})) == []


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_searching(client, url, anyone):
    path = switch(client, url)
    for query, expected in (
        ({}, "ABCD"),
        ({"q": "ALGÈB"}, "A"),
        ({"q": "drama lab"}, "D"),
        ({"q": "botany, chem"}, "BC"),
        ({"q": "hall", "day": "2027-05-10"}, "A"),
        ({"q": ",", "day": "nonsense", "page": "9"}, "ABCD"),
    ):
        assert "".join(codes(anyone.get(path, params=query))) == expected, query
