"""Conditional requests for calendar feeds."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import icalendar
import pytest
from sqlalchemy import event

from examshift.access import feeds, links
from examshift.errors import Refusal
from examshift.store.compact_cache import CompactCache
from examshift.timetables.commands import publishing, recording, undo
from examshift.timetables.queries import calendars
from examshift.timetables.state_cache import StateCache
from examshift_engine import Exam, InputError
from examshift_engine.model import changes
from tests.service.support import OFFICER, enrolled, ok
from tests.service.test_calendars import random_change

MOVE = {"type": "exam_moved", "exam": "B", "period": "4"}


@pytest.fixture
def link(client, url):
    return ok(client.post(f"{url}/links", json={"subject": "b1"}), 201)


def test_tags_in_any_form_head_and_revocation(client, url, link):
    def poll(tag, method="GET"):
        return client.request(method, link["path"], headers={"If-None-Match": tag})

    first, head = client.get(link["path"]), client.head(link["path"])
    tag = first.headers["etag"]
    assert first.headers["cache-control"] == "private, no-cache"
    assert (head.status_code, head.content, head.headers) == (200, b"", first.headers)
    for form in (tag, f"W/{tag}", f'{tag[:-1]}-gzip"', f'"other", {tag}', "*"):
        for answer in (poll(form), poll(form, "HEAD")):
            assert (answer.status_code, answer.content, answer.headers["etag"]) == (304, b"", tag)
            assert answer.headers["cache-control"] == "private, no-cache"
    assert poll('"other"').content == first.content
    ok(client.post(f"{url}/events", json=[MOVE]))
    moved = poll(tag)
    assert b"DTSTART:20270513" in moved.content
    assert poll(moved.headers["etag"]).status_code == 304
    ok(client.delete(f"{url}/links/{link['id']}"))
    assert {poll(one).status_code for one in (moved.headers["etag"], "*", "")} == {404}


@pytest.mark.parametrize("mode", ["automatic", "manual"])
def test_an_unchanged_feed_takes_one_query_and_no_state_while_others_enrol(client, repo, url, link, mode):
    ok(client.put(f"{url}/publishing", json={"mode": mode}))
    for number in range(2):
        first = client.get(link["path"])
        ok(client.post(f"{url}/events", json=[enrolled(f"other {number}", "B")]))
        client.post(f"{url}/publications")
    queries = []
    event.listen(repo.database._engine, "before_cursor_execute", lambda *call: queries.append(call[2]))
    assert client.get(link["path"]).content == first.content
    repo.cache = StateCache()  # as in another process
    assert client.get(link["path"], headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert len(queries) == 2


def test_an_empty_feed_has_a_component_and_no_event(repo, timetable):
    data = calendars.published_calendar(repo, timetable, "student", "nobody")
    (zone,) = icalendar.Calendar.from_ical(data).subcomponents
    assert (zone.name, zone["tzid"]) == ("VTIMEZONE", "UTC")
    assert {"DTSTART", "TZOFFSETFROM", "TZOFFSETTO"} <= zone.subcomponents[0].keys()


def test_a_feed_that_changes_while_it_is_written_does_not_get_the_old_tag(client, url, link, monkeypatch):
    def late(*arguments):
        monkeypatch.undo()
        ok(client.post(f"{url}/events", json=[MOVE]))
        return calendars.published(*arguments)

    old = client.get(link["path"]).headers["etag"]
    client.app.state.repo.cache = StateCache()
    monkeypatch.setattr(calendars, "published", late)
    answer = client.get(link["path"])
    assert b"DTSTART:20270513" in answer.content
    assert answer.headers["etag"] != old


def test_a_full_cache_drops_only_what_was_used_longest_ago():
    cache = CompactCache(100_000)
    for number in range(1000):
        cache.put(number, str(number))
        cache.put("rewritten", number)
        assert cache.get(0) == "0"
    kept = [number for number in range(1, 1000) if cache.get(number) == str(number)]
    assert kept == list(range(kept[0], 1000))
    assert 200 < len(kept) < 400


def any_change(draw):
    exam, room, period = draw.choice("ABCDE"), draw.choice(["HALL", "LAB"]), draw.choice("12345")
    return draw.choice(
        [
            *(random_change(draw) for _ in range(8)),
            *(changes.StudentEnrolled(f"other {draw.randrange(3)}", exam) for _ in range(3)),
            changes.StudentWithdrawn(draw.choice(["b1", "other 0", "other 1"]), exam),
            changes.RoomClosed(room, frozenset({period})),
            changes.RoomClosed(room, frozenset("12345")),
            changes.RoomReopened(room),
            changes.RoomChanged(room, seats=draw.randint(2, 8)),
            changes.PeriodClosed(period),
            changes.PeriodReopened(period),
            changes.ExamChanged(exam, minutes=draw.choice([60, 90])),
            changes.ExamChanged(exam, max_rooms=draw.randint(0, 2)),
            changes.ExamAbandoned(exam),
            changes.ExamCancelled("E"),
            changes.ExamAdded(Exam("E", 60, frozenset({"a1"}), staff=frozenset({"t1"}))),
            changes.ExamMoved(exam, period, (room,)),
            changes.SpecialSittingCancelled(f"{exam}~special1"),
        ]
    )


def take_a_step(repo, timetable, draw):
    target, version = (repo, OFFICER, timetable), repo.state(timetable).version
    match draw.randrange(16):
        case 0:
            publishing.set_mode(*target, draw.choice(["manual", "automatic"]))
        case 1 | 2 | 3:
            publishing.publish(*target, rooms=draw.choice([None, True, False]))
        case 4:
            draw.choice([recording.revert, undo.undo])(*target, draw.randint(max(1, version - 5), version))
        case _:
            recording.push(*target, [any_change(draw) for _ in range(draw.choice([1, 1, 2]))])


def check_tags(repo, elsewhere, timetable, clock, seed):
    draw, time, seen, answers = random.Random(seed), datetime(2027, 5, 7, tzinfo=UTC), {}, Counter()
    subjects = [("student", one) for one in ("a1", "b1", "d4", "d7")] + [("staff", "t1"), ("room", "LAB")]
    made = [links.create(repo, OFFICER, timetable, *subject) for subject in subjects]
    for _ in range(70):
        clock((time := time + timedelta(hours=draw.randrange(6))).isoformat())
        try:
            take_a_step(repo, timetable, draw)
        except (InputError, Refusal):
            continue
        for link in draw.sample(made, 4):
            true = calendars.published_calendar(elsewhere, timetable, link.kind, link.subject)
            known = seen.setdefault(link.id, {})
            tag, data = feeds.poll(repo, link.secret, known)  # a client may hold any earlier tag
            assert (data or known[tag]) == true, (link.subject, repo.state(timetable).version)
            fresh = feeds.poll(repo, link.secret)
            assert known.setdefault(tag, true) == known.setdefault(fresh.tag, true) == fresh.data
            answers[data is None] += 1
    assert answers[True] > answers[False] / 3 > 0


@pytest.mark.parametrize(
    ("seed", "database_url"),
    list(enumerate(["sqlite", "sqlite", "postgres", "postgres"])),
    indirect=["database_url"],
)
def test_a_tag_never_stands_for_two_calendars(repo, open_repo, database_url, timetable, clock, seed):
    check_tags(repo, open_repo(database_url), timetable, clock, seed)
