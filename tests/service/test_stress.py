"""The stress test and the robust profile through the API."""

import pytest

from examshift_engine import PROFILES
from tests.service.support import ok, small_file, upload

pytestmark = pytest.mark.usefixtures("kernels")


def stress(client, url, status=200, **body):
    return ok(client.post(f"{url}/stress-tests", json={"enrolments": 6, "outages": 4, **body}), status)


def test_it_stores_nothing_and_keeps_to_the_standing_policy(client, url):
    ok(client.put(f"{url}/policy", json={"max_moved": 0}))
    before = [ok(client.get(f"{url}{tail}")) for tail in ("", "/proposals", "/runs")]
    capped, lifted = stress(client, url, enrolments=0), stress(client, url, enrolments=0, max_moved=None)
    assert [(one["kind"], one["repaired"]) for one in capped["tallies"]] == [("outage", 0)]
    assert lifted["tallies"][0]["repaired"] > 0
    assert [ok(client.get(f"{url}{tail}")) for tail in ("", "/proposals", "/runs")] == before


def test_a_trials_change_can_be_recorded_as_it_is(client, url):
    worst = stress(client, url)["trials"][0]
    assert ok(client.post(f"{url}/events", json=[worst["change"]]))["violations"]


def test_it_follows_the_clock(client, url, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_NOW", "2027-05-11T18:00Z")
    found = stress(client, url)
    assert found["headroom"]["exams"] == 1
    assert {one["change"].get("exam") or one["change"]["periods"][0] for one in found["trials"]} == {"D", "3"}


@pytest.mark.parametrize("body", [{"seconds": 10_000}, {"outages": 1001}, {"pins": ["none"]}])
def test_a_bad_request_names_its_field(client, url, body):
    (error,) = stress(client, url, 422, **body)["errors"]
    assert error["field"].endswith(*body)


def test_a_timetable_with_nothing_placed_is_refused(client):
    assert "no timetable to test" in str(stress(client, upload(client, small_file(placed=False)), 422))


def test_switching_keeps_own_weights_is_recorded_once_and_can_be_undone(client, url):
    own = vars(PROFILES["office"]) | {"two_in_a_row": 99}
    ok(client.post(f"{url}/events", json=[{"type": "profile_changed", "profile": own}]))
    switched = ok(client.post(f"{url}/profile/robust", json={"reason": "late enrolments"}))
    profile = ok(client.get(f"{url}/export", params={"format": "json"}))["profile"]
    assert (profile["name"], profile["two_in_a_row"], profile["spare_seats"]) == ("robust", 99, 2)
    assert (switched["events"], ok(client.post(f"{url}/profile/robust"))["events"]) == (1, 0)
    ok(client.post(f"{url}/undo", json={"version": switched["version"]}))
    assert ok(client.get(url))["profile"] == "office"
