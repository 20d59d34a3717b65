"""Draft and publish, through the API."""

import json

import icalendar
import pytest
from sqlmodel import select

from examshift import backup
from examshift.store.tables import DeliveryRow
from examshift.timetables.queries import publications, unpublished
from examshift.webhooks import outbox
from tests.service.support import CLASH, enrolled, ok, small_file

sqlite_only = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def moved(exam, period, **others):
    return {"type": "exam_moved", "exam": exam, "period": period, **others}


def push(client, url, *events):
    return ok(client.post(f"{url}/events", json=list(events)))["version"]


def feed_of(client, url, student):
    """A function that reads the feed: by exam, its day, room and SEQUENCE."""
    path = ok(client.post(f"{url}/links", json={"subject": student}), 201)["path"]

    def read():
        events = icalendar.Calendar.from_ical(client.get(path).content).walk("VEVENT")
        return {
            one["summary"][0]: (one["dtstart"].dt.day, one["location"], one["sequence"]) for one in events
        }

    return read


def warnings(client, url, **query):
    found = ok(client.get(f"{url}/publication-preview", params=query))["warnings"]
    return {one["kind"]: one["exams"] for one in found}


@pytest.fixture
def settings():
    return {"webhook_private_addresses": True}


@pytest.fixture
def manual(client, url):
    ok(client.put(f"{url}/publishing", json={"mode": "manual"}))
    return url


def test_a_feed_follows_every_change_then_publications_then_every_change_again(client, url):
    feed = feed_of(client, url, "b1")
    assert ok(client.get(f"{url}/publishing"))["mode"] == "automatic"
    push(client, url, moved("B", "4"))
    assert ok(client.post(f"{url}/publications"))["outcome"] == "unchanged"
    assert ok(client.put(f"{url}/publishing", json={"mode": "manual"}))["published_version"] == 2
    push(client, url, moved("B", "5"))
    assert feed() == {"B": (13, "LAB", 1)}
    assert b"20270513" in client.get(f"{url}/calendar?kind=student&subject=b1").content
    assert b"20270514" in client.get(f"{url}/calendar?kind=student&subject=b1&version=4").content
    assert ok(client.get(f"{url}/publishing"))["unpublished"] == 1
    done = ok(client.post(f"{url}/publications"), 201)
    assert (done["version"], done["publication"]["published_version"]) == (5, 4)
    assert feed() == {"B": (14, "LAB", 4)}
    assert ok(client.post(f"{url}/publications"))["version"] == 5
    push(client, url, moved("B", "2"))
    assert ok(client.put(f"{url}/publishing", json={"mode": "automatic"}))["unpublished"] == 0
    assert feed() == {"B": (11, "LAB", 6)}
    push(client, url, moved("B", "1"), enrolled("x", "A"))
    assert feed() == {"B": (10, "LAB", 7)}

    def listed(**query):
        return [one["version"] for one in ok(client.get(f"{url}/publications", params=query))["items"]]

    assert listed() == [1, 2, 5, 7, 9]
    assert [listed(after=after, limit=1) for after in range(10)] == [
        [version] for version in (1, 2, 5, 5, 5, 7, 7, 9, 9)
    ] + [[]]
    (notice,) = ok(client.get(f"{url}/publications/5/notices"))["items"]
    assert (notice["before"]["period"], notice["after"]["period"]) == ("4", "5")
    assert client.get(f"{url}/publications/4/notices").status_code == 404


@sqlite_only
def test_times_can_be_published_before_rooms(client):
    form = {"name": "new", "publishing": "manual"}
    made = client.post("/v1/timetables", data=form, files={"files": ("small.json", small_file())})
    url = f"/v1/timetables/{ok(made, 201)['id']}"
    feed = feed_of(client, url, "b1")
    assert feed() == {}
    ok(client.post(f"{url}/publications", json={"rooms": False}), 201)
    assert feed() == {"B": (10, "Room to be confirmed", 2)}
    push(client, url, moved("B", "1", rooms=["HALL"]))
    assert ok(client.get(f"{url}/publication-preview"))["exams"] == []
    assert ok(client.post(f"{url}/publications"), 201)["publication"]["rooms"] is False
    assert feed() == {"B": (10, "Room to be confirmed", 2)}
    told = ok(client.get(f"{url}/publication-preview/notices?rooms=true"))["items"]
    assert [one["message"] for one in told if one["person"] == "b1"] == [
        "B Botany on Mon 10 May 2027 09:00 is in HALL."
    ]
    ok(client.post(f"{url}/publications", json={"rooms": True}), 201)
    assert feed() == {"B": (10, "HALL", 5)}
    assert "rooms_withdrawn" in warnings(client, url, rooms=False)
    ok(client.put(f"{url}/publishing", json={"mode": "automatic"}))
    assert client.post(f"{url}/publications", json={"rooms": False}).status_code == 409


@sqlite_only
def test_the_preview_says_what_changes_and_holds_only_until_the_next_change(client, manual):
    push(client, manual, CLASH, moved("C", "4"), {"type": "exam_cancelled", "exam": "D"})
    push(client, manual, {"type": "exam_added", "exam": {"id": "E", "minutes": 60}})
    response = client.get(f"{manual}/publication-preview")
    preview = ok(response)
    assert [(one["exam"], one["changes"], one["people"]) for one in preview["exams"]] == [
        ("B", ["people"], 1),
        ("C", ["time"], 2),
        ("D", ["cancelled"], 7),
        ("E", ["added"], 0),
    ]
    assert (preview["students"], preview["notices"]) == (10, {"added": 1, "time": 2, "cancelled": 7})
    assert warnings(client, manual) == {"unplaced": ["E"], "violations": ["A", "B", "E"]}
    push(client, manual, enrolled("x", "A"))
    stale = client.post(f"{manual}/publications", headers={"If-Match": response.headers["etag"]})
    assert (stale.status_code, ok(client.get(f"{manual}/publishing"))["published_version"]) == (412, 1)


@sqlite_only
def test_the_officer_is_warned_as_an_unpublished_move_comes_near_and_passes(client, manual, clock):
    def urgent(time):
        clock(time)
        return {one["kind"]: one["exams"] for one in ok(client.get(f"{manual}/publishing"))["urgent"]}

    clock("2027-05-01T09:00Z")
    push(client, manual, moved("D", "5"))
    assert urgent("2027-05-10T07:00Z") == {}
    assert urgent("2027-05-10T09:00Z") == {"soon": ["D"]}
    assert urgent("2027-05-12T09:00Z") == warnings(client, manual) == {"passed": ["D"]}
    assert warnings(client, manual, rooms=False)["no_rooms"] == ["D"]
    ok(client.post(f"{manual}/publications"), 201)
    assert urgent("2027-05-12T10:00Z") == {}
    push(client, manual, {"type": "exam_abandoned", "exam": "C"}, {"type": "period_closed", "period": "1"})
    push(client, manual, moved("C", "5", rooms=["HALL"]))
    assert urgent("2027-05-12T10:00Z") == {"not_held": ["A", "B", "C"]}


@sqlite_only
def test_undo_and_revert_change_the_draft_and_never_the_publication(client, manual):
    feed = feed_of(client, manual, "b1")
    move = push(client, manual, moved("B", "4"))
    publication = ok(client.post(f"{manual}/publications"), 201)["version"]
    for version in (2, publication):
        assert client.post(f"{manual}/undo", json={"version": version}).status_code == 409
    ok(client.post(f"{manual}/undo", json={"version": move}))
    assert feed()["B"][0] == 13
    ok(client.post(f"{manual}/publications"), 201)
    ok(client.post(f"{manual}/revert", json={"version": move}))
    assert feed() == {"B": (10, "LAB", 5)}


@sqlite_only
def test_a_proposal_is_still_acceptable_after_a_publication(client, manual):
    push(client, manual, CLASH)
    proposal = ok(client.post(f"{manual}/repairs"))["id"]
    ok(client.post(f"{manual}/publications"), 201)
    assert ok(client.post(f"{manual}/proposals/{proposal}/accept"))["violations"] == []


def test_a_restore_rebuilds_what_is_published(client, repo, manual, open_repo, tmp_path):
    key = manual.rpartition("/")[2]
    push(client, manual, moved("B", "4"))
    ok(client.post(f"{manual}/publications", json={"rooms": False}), 201)
    ok(client.put(f"{manual}/publishing", json={"second_approver": True}))
    push(client, manual, moved("B", "5"))
    request = ok(client.post(f"{manual}/publications"), 202)["request"]["id"]
    copy = open_repo(f"sqlite:///{tmp_path / 'copy.db'}")
    backup.restore(copy, "backup", b"".join(backup.dump(repo)).splitlines())
    assert publications.publishing_of(copy, key) == publications.publishing_of(repo, key)
    shown = publications.published_state(copy, key)
    assert (shown.timetable["B"].period, shown.timetable["B"].rooms, shown.problem.rooms) == ("4", (), {})
    assert unpublished.status(copy, key).waiting.id == request


def test_a_webhook_follows_either_version(client, repo, manual):
    def webhook(**options):
        return ok(client.post(f"{manual}/webhooks", json={"url": "http://127.0.0.1/hook", **options}), 201)[
            "id"
        ]

    def queued(webhook_id):
        outbox.fill(repo)
        with repo.database.read() as session:
            rows = session.exec(select(DeliveryRow).filter_by(webhook_id=webhook_id).order_by("version"))
            return [json.loads(row.body) for row in rows]

    working, following = webhook(moves_only=True), webhook(follows="published")
    quiet = webhook(follows="published", moves_only=True)
    push(client, manual, moved("B", "4", reason="a private matter"))
    push(client, manual, moved("B", "5"), enrolled("x", "A"))
    assert (len(queued(working)), queued(following)) == (2, [])
    ok(client.post(f"{manual}/publications"), 201)
    (message,) = queued(following)
    (move,) = message["data"]["moves"]
    assert (message["type"], message["data"]["students"]) == ("timetable.published", ["b1", "x"])
    assert (move["before"]["period"], move["after"]["period"]) == ("1", "5")
    assert "private" not in json.dumps(message)
    push(client, manual, {"type": "period_changed", "period": "5", "penalty": 3})
    ok(client.post(f"{manual}/publications"), 201)
    assert [len(queued(one)) for one in (working, following, quiet)] == [2, 2, 1]
