"""Seat numbers in a stored timetable."""

import random
from contextlib import suppress

import icalendar
import pytest

from examshift.errors import Conflict
from examshift.exam_day.seats import commands
from examshift.mail.letters import Edition, News, Wrapping
from examshift.timetables.commands import branching, importing, recording, undo
from examshift.timetables.domain import batches
from examshift.timetables.queries import verification
from examshift_engine import formats
from examshift_engine.model.seat_numbers import seat_numbers_of
from tests.exam_day import seat_oracle as oracle
from tests.service.support import OFFICER, enrolled, ok, small


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def seated(client, url):
    ok(client.put(f"{url}/seating", json={}))
    return url


def seats(client, url, **query):
    found = ok(client.get(f"{url}/seats", params=query))["items"]
    return {(one["exam"], one["student"]): f"{one['room']} {one['seat']}" for one in found}


def mark(client, url, **marks):
    return client.post(f"{url}/seating/broken-desks", json={"room": "HALL", **marks})


def test_they_are_off_until_turned_on(client, url):
    assert ok(client.get(f"{url}/seating"))["on"] is False
    assert client.get(f"{url}/seats").status_code == 404
    assert mark(client, url, broken=["1"]).status_code == 409
    assert ok(client.post(f"{url}/events", json=[enrolled("a0", "A")]))["events"] == 1
    assert "seat" not in client.get(f"{url}/export", params={"format": "room-lists"}).text


def test_a_late_enrolment_changes_no_other_seat(client, seated):
    before, version = seats(client, seated), ok(client.get(seated))["version"]
    assert (before["A", "a1"], before["D", "d7"]) == ("HALL 1", "LAB 3")
    ok(client.post(f"{seated}/events", json=[enrolled("a0", "A"), enrolled("d0", "D")]))
    assert seats(client, seated) == before | {("A", "a0"): "HALL 4", ("D", "d0"): "HALL 5"}
    assert seats(client, seated, version=version) == before
    assert seats(client, seated, version=version + 1, student="a0") == {("A", "a0"): "HALL 4"}
    told = ok(client.get(f"{seated}/notices", params={"from": version}))["items"]
    assert [(one["person"], one["after"]["seat"]) for one in told] == [("a0", "4"), ("d0", "5")]
    assert ",a0,,4" in client.get(f"{seated}/export", params={"format": "room-lists"}).text


def test_too_few_desks_are_said_and_the_first_to_come_free_is_used(client, seated):
    says = "Room HALL has 3 working desks, which leaves 1 candidate without a seat in period 3"
    assert ok(mark(client, seated, broken=["1", "5"]))["assumptions"] == [f"{says}."]
    assert [one["message"] for one in ok(client.get(f"{seated}/seating"))["shortfalls"]] == [says]
    ok(client.post(f"{seated}/events", json=[{**enrolled("d3", "D"), "type": "student_withdrawn"}]))
    assert seats(client, seated)["D", "d1"] == "HALL 3"
    assert "has no seat" in mark(client, seated, broken=["6"]).text


def test_lowering_a_rooms_seats_to_the_desks_that_work_takes_no_more_away(client, seated):
    ok(mark(client, seated, broken=["1", "2"]))
    (caution,) = ok(client.get(f"{seated}/publication-preview"))["warnings"]
    assert caution["kind"] == "too_few_desks"
    before = seats(client, seated, period="1")
    ok(client.post(f"{seated}/events", json=[{"type": "room_changed", "room": "HALL", "seats": 3}]))
    assert seats(client, seated, period="1") == before
    assert before["A", "a2"] == "HALL 5"


def test_a_new_seat_reaches_its_student_alone_once_it_is_published(client, seated, repo):
    ok(client.put(f"{seated}/publishing", json={"mode": "manual"}))
    secrets = [
        ok(client.post(f"{seated}/links", json={"kind": "student", "subject": one}), 201)["secret"]
        for one in ("a2", "a3")
    ]

    def entries():
        feeds = (icalendar.Calendar.from_ical(client.get(f"/calendars/{one}.ics").text) for one in secrets)
        return [(one["location"], one["sequence"]) for feed in feeds for one in feed.walk("vevent")]

    assert entries() == [("HALL, seat 2", 2), ("HALL, seat 3", 2)]
    ok(mark(client, seated, broken=["2"]))
    assert entries() == [("HALL, seat 2", 2), ("HALL, seat 3", 2)]
    assert client.post(f"{seated}/publications", json={}).is_success
    assert entries() == [("HALL, seat 4", 6), ("HALL, seat 3", 2)]
    first, numbered, moved = (Edition.at(repo, seated.rpartition("/")[2], at) for at in (1, 3, 7))
    letter = News(numbered, moved).letter("a2", Wrapping("", "", "", {}))
    assert "your seat is now 4 instead of 2" in letter.text
    assert "In HALL, seat 4" in letter.text
    assert b"LOCATION:HALL\\, seat 4\r\n" in letter.calendar
    assert not News(numbered, moved).concerns("a3")
    assert News(first, numbered).letter("a2", Wrapping("", "", "", {})).subject == "Your exam seats: small"
    assert client.post(f"{seated}/publications", json={"rooms": False}).is_success
    assert {place for place, _ in entries()} == {"Room to be confirmed"}


def test_undo_and_revert_give_back_the_very_seats(client, seated):
    start = ok(client.post(f"{seated}/events", json=[enrolled("a0", "A")]))["version"]
    before, move = seats(client, seated), {"type": "exam_moved", "exam": "A", "period": "4"}
    for change in (
        lambda: client.post(f"{seated}/events", json=[move]),
        lambda: client.post(f"{seated}/seating/renumbering", json={"rooms": ["HALL"]}),
        lambda: mark(client, seated, broken=["1-2"]),
        lambda: client.post(f"{seated}/seating/desks", files={"file": ("x.csv", b"room,seat\nHALL,A1-A5")}),
        lambda: client.delete(f"{seated}/seating"),
    ):
        recorded = ok(change())
        assert recorded["events"]
        ok(client.post(f"{seated}/undo", json={"version": recorded["version"]}))
        assert seats(client, seated) == before
    ok(client.post(f"{seated}/events", json=[move]))
    assert seats(client, seated)["A", "a0"] == "HALL 1"
    ok(client.post(f"{seated}/revert", json={"version": start}))
    assert seats(client, seated) == before


def test_a_scenario_brings_its_desks_and_seats(client, seated):
    name = ok(client.post(f"{seated}/scenarios", json={"name": "try"}), 201)["id"]
    scenario = f"/v1/timetables/{name}"
    ok(mark(client, scenario, broken=["1"]))
    ok(client.post(f"{seated}/events", json=[enrolled("a0", "A")]))
    ok(client.post(f"{seated}/scenarios/{name}/update", json={}))
    tried = seats(client, scenario)
    assert (tried["A", "a0"], tried["A", "a1"]) == ("HALL 4", "HALL 5")
    ok(client.post(f"{seated}/scenarios/{name}/apply", json={}))
    assert seats(client, seated) == tried


def test_in_season_a_broken_desk_moves_only_those_still_to_sit(client, seated, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_NOW", "2027-05-10T12:00Z")
    ok(mark(client, seated, broken=["1"]))
    assert seats(client, seated, student="a1") == {("A", "a1"): "HALL 1", ("C", "a1"): "HALL 3"}


def test_an_import_takes_its_table_of_seats_and_the_next_term_keeps_it(client, repo):
    files = {"small.xlsx": formats.export("xlsx", *small()).data, "seats.csv": b"room,seat\nLAB,L1-L4"}
    url = f"/v1/timetables/{importing.import_files(repo, OFFICER, 'small', files).id}"
    assert seats(client, url, room="LAB", period="1") == {("B", "b1"): "LAB L1"}
    term = ok(client.post(f"{url}/next-term", json={"name": "next", "start": "2128-01-12"}), 201)["id"]
    status = ok(client.get(f"/v1/timetables/{term}/seating"))
    assert (status["seated"], list(status["desks"])) == (0, ["LAB"])


@pytest.mark.parametrize("seed", range(6))
def test_seats_keep_the_rules_at_every_version_of_a_random_season(seed, repo, monkeypatch):
    monkeypatch.setattr(batches, "SNAPSHOT_EVERY", 7)
    rng = random.Random(seed)
    files = {"random.json": formats.export("json", *oracle.random_timetable(rng)).data}
    key = importing.import_files(repo, OFFICER, "random", files).id
    ends = [commands.turn_on(repo, OFFICER, key).version]

    def push(target):
        change, giving_way = oracle.random_change(rng, *repo.state(target).pair)
        recording.push(repo, OFFICER, target, [change])
        return giving_way

    def merge(_):
        push(scenario := branching.create(repo, OFFICER, key, "try").id)
        push(key)
        branching.update(repo, OFFICER, key, scenario)
        tried = repo.state(scenario)
        oracle.check_seats(*tried.pair, seat_numbers_of(tried.problem))
        branching.apply(repo, OFFICER, key, scenario)

    others = [
        merge,
        lambda _: undo.undo(repo, OFFICER, key, rng.choice(ends[1:])),
        lambda _: recording.revert(repo, OFFICER, key, rng.choice(ends)),
        lambda _: commands.renumber(repo, OFFICER, key, periods=["p1"]),
        lambda _: commands.mark_desks(repo, OFFICER, key, "LAB", broken=[str(rng.randint(1, 8))]),
    ]
    for step in range(16):
        old = seat_numbers_of(repo.state(key).problem)
        if step % 2 == 0:
            giving_way, state = push(key), repo.state(key)
            oracle.check_kept(old, *state.pair, seat_numbers_of(state.problem), giving_way)
        else:
            with suppress(Conflict):
                rng.choice(others)(key)
        state = repo.state(key)
        oracle.check_seats(*state.pair, seat_numbers_of(state.problem))
        ends += [state.version] * (state.version > ends[-1])
    found = verification.verify(repo, key)
    assert found.ok
    assert found.snapshots


@pytest.mark.parametrize("field", ["room", "period", "student"])
def test_seats_of_something_unknown_are_refused(client, seated, field):
    refused = client.get(f"{seated}/seats", params={field: "NOPE"})
    assert (refused.status_code, f"there is no {field} NOPE" in refused.text) == (422, True)


def test_a_table_of_seats_is_tried_with_who_moves_and_who_is_left_out(client, seated):
    def tried(dry_run):
        files = {"file": ("seats.csv", b"room,seat,broken\nHALL,1-4,1")}
        return ok(client.post(f"{seated}/seating/desks", files=files, params={"dry_run": dry_run}))

    before, notes = seats(client, seated), tried(True)["assumptions"]
    tried(False)
    after = seats(client, seated)
    left = [key for key, seat in after.items() if seat.endswith("None")]
    moved = [key for key, seat in after.items() if seat != before[key] and key not in left]
    assert moved
    assert f"0 newly seated, {len(moved)} moved to another seat" in notes[0]
    assert notes[1].startswith(f"Left without a seat: {len(left)} candidate")
    assert "Room HALL: 1 row, 3 working desks and 1 broken (1), for 5 timetabled seats." in notes
