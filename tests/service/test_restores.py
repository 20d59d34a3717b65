"""Backups of damaged logs, and what tokens and consumers make of a restore."""

import json
import re
import sqlite3
from contextlib import closing

import pytest
from fastapi.testclient import TestClient
from icalendar import Calendar
from sqlmodel import select
from typer.testing import CliRunner

from examshift import backup
from examshift.access import tokens
from examshift.api.app import create_app
from examshift.cli.main import app
from examshift.errors import Unauthenticated
from examshift.operations import background_work
from examshift.settings import ServiceSettings
from examshift.store.tables import DeliveryRow, TokenRow
from examshift.timetables.repository import Repository
from examshift.webhooks import outbox
from examshift_engine import InputError
from tests.service.support import ADMIN, ADMIN_TOKEN, OFFICER, enrolled, ok, wait_for
from tests.service.test_webhooks import receiver  # noqa: F401

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def settings():
    return {"webhook_private_addresses": True}


@pytest.fixture
def restored(open_repo, database_url, settings, request, tmp_path):
    """Restores lines into a new database of the same kind, and gives a client of it."""
    made = []

    def restore(lines):
        on_file = database_url.startswith("sqlite")
        url = f"sqlite:///{tmp_path}/{len(made)}.db" if on_file else request.getfixturevalue("postgres")()
        made.append(open_repo(url, **settings))
        backup.restore(made[-1], "backup", lines)
        return TestClient(create_app(made[-1]), headers=ADMIN)

    return restore


def dumped(repo):
    return b"".join(backup.dump(repo, access=True)).splitlines()


def push(client, url, *students):
    for student in students:
        ok(client.post(f"{url}/events", json=[enrolled(student, "C")]))


def move(client, url, period):
    ok(client.post(f"{url}/events", json=[{"type": "exam_moved", "exam": "B", "period": period}]))


def streamed(client, url, last=None, **query):
    """Each message as its id, and its student or the version of a reset."""
    headers = {"Last-Event-ID": last} if last else {}
    response = client.get(f"{url}/stream", params={"seconds": 0, **query}, headers=headers)
    assert response.status_code == 200, response.text
    found = []
    for block in response.text.split("\n\n"):
        if "data" in (fields := dict(re.findall(r"^(\w+): (.*)$", block, re.MULTILINE))):
            data = json.loads(fields["data"])
            found.append((fields["id"], data if fields.get("event") == "reset" else data.get("student")))
    return found


@on_sqlite
@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ("UPDATE events SET actor = 'other' WHERE version = 2", "event 2 does not match its hash"),
        ("DELETE FROM events WHERE version = 2", "event 2 is missing"),
        ("DELETE FROM events WHERE version = 3", "event 3 is missing"),
        ("UPDATE events SET at = 'noon' WHERE version = 2", "cannot be read"),
        ("UPDATE timetables SET hash = 'other'", "not the one that the timetable names"),
    ],
)
def test_a_damaged_log_makes_no_backup(client, repo, url, database_url, tmp_path, damage, fault):
    push(client, url, "x", "y")
    file, environment = tmp_path / "backups" / "all.jsonl", {"EXAMSHIFT_DATABASE_URL": database_url}
    file.parent.mkdir()
    assert CliRunner().invoke(app, ["backup", str(file)], env=environment).exit_code == 0
    good = file.read_bytes()
    with closing(sqlite3.connect(repo.database.file, isolation_level=None)) as raw:
        for (trigger,) in raw.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            raw.execute(f"DROP TRIGGER {trigger}")
        raw.execute(damage)
    result = CliRunner().invoke(app, ["backup", str(file)], env=environment)
    assert result.exit_code == 3
    assert fault in " ".join(result.output.split())
    assert [path.read_bytes() for path in file.parent.iterdir()] == [good]
    assert fault in ok(client.get(f"{url}/log"), 503)["detail"]


def works(repo, token):
    try:
        return bool(tokens.authenticate(repo, token))
    except Unauthenticated:
        return False


@on_sqlite
@pytest.mark.parametrize("started_first", [True, False])
@pytest.mark.parametrize("in_the_shell", ["rotated", None])
def test_a_restore_does_not_revive_a_rotated_admin_token(client, repo, tmp_path, started_first, in_the_shell):
    def opened(token):
        return Repository(ServiceSettings(database_url=f"sqlite:///{tmp_path}/new.db", admin_token=token))

    with opened("rotated") as server, opened(in_the_shell) as shell:
        if started_first:
            tokens.ensure_admin(server)
        backup.restore(shell, "backup", dumped(repo))
        if not started_first:
            tokens.ensure_admin(server)
        assert (works(server, ADMIN_TOKEN), works(server, "rotated")) == (False, True)


@on_sqlite
def test_a_restore_names_the_tokens_that_work_again_or_leaves_them_out(repo, open_repo, tmp_path):
    kept, gone = (tokens.create(repo, OFFICER, name, "admin") for name in ("kept", "gone"))
    tokens.revoke(repo, OFFICER, gone.id)
    for wanted in (True, False):
        other = open_repo(f"sqlite:///{tmp_path}/{wanted}.db")
        listed = backup.restore(other, "backup", dumped(repo), tokens=wanted).tokens
        assert [token.name for token in listed] == ["kept"] * wanted
        assert (works(other, kept.token), works(other, gone.token)) == (wanted, False)


def test_a_stream_resumed_in_a_lost_history_goes_back(client, repo, url, restored):
    push(client, url, "kept")
    lines = dumped(repo)
    push(client, url, "lost1", "lost2")
    marked = streamed(client, url, after=1, checked=True)[-1][0]
    lost_hash = ok(client.get(url))["hash"]
    after = restored(lines)
    push(after, url, "new1")
    again = [("2", {"version": 2}), ("3", "new1")]
    assert streamed(after, url, "4") == streamed(after, url, "4") == streamed(after, url, after=4) == again

    push(after, url, "new2", "new3")
    again += [("4", "new2"), ("5", "new3")]
    assert streamed(after, url, marked) == streamed(after, url, after=4, after_hash=lost_hash) == again
    assert streamed(after, url, "4") == [("5", "new3")]
    refusal = ok(after.get(f"{url}/events", params={"after": 4, "after_hash": lost_hash}), 409)
    assert "after version 2" in refusal["detail"]
    own = ok(after.get(f"{url}/events", params={"after": 3}))["items"][0]["hash"]
    assert len(ok(after.get(f"{url}/events", params={"after": 4, "after_hash": own}))["items"]) == 1


@on_sqlite
def test_a_plain_id_that_the_new_history_has_overtaken_is_doubted_once(client, repo, url, restored):
    lines = dumped(repo)
    push(client, url, "lost")
    after = restored(lines)
    push(after, url, "new1", "new2")
    assert streamed(after, url, "2") == [("1", {"version": 1}), ("2", "new1"), ("3", "new2")]
    assert streamed(after, url, "2") == [("3", "new2")]


@on_sqlite
def test_a_move_that_loses_nothing_resets_nobody(client, repo, url, restored):
    push(client, url, "kept")
    after = restored(dumped(repo))
    push(after, url, "new")
    assert streamed(after, url, "2") == [("3", "new")]


def test_webhooks_hear_of_a_restore_and_no_id_names_two_messages(client, repo, url, restored, receiver):  # noqa: F811
    ok(client.post(f"{url}/webhooks", json={"url": receiver.url}), 201)
    push(client, url, "waiting")
    outbox.fill(repo)
    push(client, url, "unrelayed")
    lines = dumped(repo)
    push(client, url, "lost")
    with background_work(repo):
        wait_for(lambda: len(receiver.received) == 3)
    after = restored(lines)
    push(after, url, "new")
    with background_work(after.app.state.repo):
        wait_for(lambda: len(receiver.received) == 7)
    ids = [headers["webhook-id"] for headers, _ in receiver.received]
    waiting, unrelayed, lost, notice, *repeats, new = (
        json.loads(body)["data"] for _, body in receiver.received
    )
    assert (repeats, ids[4:6], len(set(ids))) == ([waiting, unrelayed], ids[:2], 5)
    assert (notice["restored"], notice["version"], notice["hash"]) == (True, 3, unrelayed["hash"])
    assert (new["version"], new["previous_hash"]) == (lost["version"], unrelayed["hash"])
    assert (new["restored"], new["events"][0]["student"]) == (False, "new")


@on_sqlite
def test_a_database_put_back_by_its_own_tools_is_recovered(client, repo, url, database_url):
    ok(client.post(f"{url}/webhooks", json={"url": "http://127.0.0.1:9/unused", "moves_only": True}), 201)
    push(client, url, "kept")
    assert streamed(client, url, "9")[0] == ("0", {"version": 0})
    for _ in range(2):
        said = CliRunner().invoke(app, ["recover"], env={"EXAMSHIFT_DATABASE_URL": database_url}).output
    assert re.search(r"small\W+automatic\W+off\W+off\W+127.0.0.1\W", said)
    assert streamed(client, url, "9") == [("2", {"version": 2})]
    with repo.database.read() as session:
        (notice,) = (json.loads(row.body) for row in session.exec(select(DeliveryRow)))
    assert (notice["type"], notice["data"]["restored"]) == ("exams.moved", True)


def test_a_calendar_takes_the_restored_time_over_the_lost_one(client, repo, url, restored):
    path = ok(client.post(f"{url}/links", json={"subject": "b1"}), 201)["path"]
    seen = []

    def poll(server):
        response = server.get(path, headers={"If-None-Match": seen[-1][2]} if seen else {})
        assert response.status_code == 200
        (event,) = Calendar.from_ical(response.content).walk("VEVENT")
        seen.append((int(event["sequence"]), event["dtstart"].dt.day, response.headers["etag"]))

    lines = dumped(repo)
    for period in "454":
        move(client, url, period)
        poll(client)
    after = restored(lines)
    poll(after)
    for period in "545":
        move(after, url, period)
        poll(after)
    assert [day for _, day, _ in seen] == [13, 14, 13, 10, 14, 13, 14]
    sequences = [sequence for sequence, _, _ in seen]
    assert sequences == sorted(set(sequences))
    assert sequences[-1] < 2**31


@on_sqlite
def test_a_server_revokes_an_earlier_admin_token_that_a_restore_once_revived(client, repo):
    with repo.database.write() as session:
        session.add(
            TokenRow(name="admin", role="admin", digest=tokens.digest_of("old"), from_environment=True)
        )
    tokens.ensure_admin(repo)
    assert (works(repo, "old"), works(repo, ADMIN_TOKEN)) == (False, True)


@on_sqlite
def test_a_backup_with_an_altered_row_is_refused_but_other_line_ends_are_not(repo, open_repo, tmp_path):
    tokens.create(repo, OFFICER, "reader", "viewer")
    other, lines = open_repo(f"sqlite:///{tmp_path}/other.db"), dumped(repo)
    with pytest.raises(InputError, match="altered or damaged"):
        backup.restore(other, "backup", [line.replace(b"viewer", b"admin") for line in lines])
    (token,) = backup.restore(other, "backup", [line + b"\r\n" for line in lines]).tokens
    assert token.role == "viewer"
