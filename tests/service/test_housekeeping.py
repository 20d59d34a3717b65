"""Renaming, archiving and deleting a timetable."""

import json
import threading

import pytest
from fastapi.testclient import TestClient
from sqlalchemy.exc import IntegrityError

from examshift import backup
from examshift.access import links
from examshift.operations import background_work
from examshift.runs import automatic
from examshift.runs.execution import Execution
from examshift.timetables.commands import solving
from examshift_engine.formats.tables.cells.dates import is_date
from tests.compatibility import stored
from tests.compatibility.comparing import RELEASES
from tests.service.support import ADMIN, CLASH, enrolled, ok, upload, wait_for
from tests.service.traces import SETTINGS, busy_timetable, in_files, tables_holding
from tests.web.support import console_on

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture
def settings():
    return SETTINGS


def key_of(url):
    return url.rpartition("/")[2]


def delete(client, url):
    return ok(client.delete(url, params={"confirm": key_of(url)}))


def sql(repo, statement):
    with repo.database.write() as session:
        result = session.connection().exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def test_a_new_name_is_in_the_history_and_the_list(client, url):
    assert ok(client.put(f"{url}/name", json={"name": " Summer "}))["version"] == 2
    assert ok(client.put(f"{url}/name", json={"name": "Summer"}))["events"] == 0
    assert client.put(f"{url}/name", json={"name": "two\nlines"}).status_code == 422
    assert ok(client.get("/v1/timetables"))["items"][0]["name"] == ok(client.get(url))["name"] == "Summer"
    assert ok(client.get(f"{url}/events"))["items"][-1]["summary"] == "Renamed to Summer"


def test_an_archived_timetable_is_read_only_and_idle_until_it_is_taken_out(client, repo, url):
    link = ok(client.post(f"{url}/links", json={"subject": "b1"}), 201)
    ok(client.put(f"{url}/auto-repair", json={"mode": "propose", "quiet_seconds": 0}))
    ok(client.post(f"{url}/events", json=[CLASH]))
    run = ok(client.post(f"{url}/optimisations", json={}), 202)["id"]
    assert "is under way" in ok(client.put(f"{url}/archiving", json={"archived": True}), 409)["detail"]
    ok(client.post(f"{url}/runs/{run}/cancel"))
    ok(client.put(f"{url}/archiving", json={"archived": True}))
    for method, path, body in (
        ("POST", "events", [enrolled("z", "A")]),
        ("POST", "repairs", {}),
        ("POST", "optimisations", {}),
        ("POST", "undo", {"version": 3}),
        ("POST", "scenarios", {"name": "x"}),
        ("POST", "links", {"subject": "b1"}),
        ("POST", "webhooks", {"url": "http://127.0.0.1:1/"}),
        ("PUT", "publishing", {"mode": "manual"}),
        ("PUT", "name", {"name": "x"}),
    ):
        assert "is archived" in ok(client.request(method, f"{url}/{path}", json=body), 409)["detail"], path
    automatic.start_due_repairs(repo)
    assert len(ok(client.get(f"{url}/runs"))["items"]) == 1
    assert ok(client.get("/v1/timetables"))["items"] == []
    assert ok(client.get("/v1/timetables?all=true"))["items"][0]["archived_at"]
    assert key_of(url) not in client.get("/metrics").text
    assert "Botany" in client.get(link["path"]).text
    ok(client.put(f"{url}/archiving", json={"archived": False}))
    ok(client.post(f"{url}/events", json=[enrolled("z", "A")]))
    automatic.start_due_repairs(repo)
    assert len(ok(client.get(f"{url}/runs"))["items"]) == 2


def test_nothing_holds_a_deleted_timetable_or_its_people(client, repo):
    url, scenario = busy_timetable(client, repo, "GONE-")
    other, _ = busy_timetable(client, repo, "KEPT-")
    queued = ok(client.post(f"{url}/optimisations", json={}), 202)["id"]
    holding = tables_holding(repo, "GONE-")
    assert holding >= {"events", "event_subjects", "snapshots", "proposals", "runs", "answers", "deliveries"}
    assert holding >= {"links", "contacts", "messages", "mailings"}
    assert repo.database.is_postgres or in_files(repo, "GONE-")
    assert key_of(url) in client.get("/metrics").text
    kept = b"".join(backup.dump(repo, [key_of(other)], access=True))

    for confirm in ({}, {"confirm": "busy"}, {"confirm": key_of(other)}):
        assert ok(client.delete(url, params=confirm), 422)["errors"][0]["field"] == "confirm"
    deleted = delete(client, url)

    assert (deleted["scenarios"], deleted["files_scrubbed"]) == (
        [key_of(scenario)],
        not repo.database.is_postgres,
    )
    written = b"".join(backup.dump(repo, access=True)).decode() + client.get("/metrics").text
    for trace in ("GONE-", key_of(url), queued):
        assert tables_holding(repo, trace) == set()
        assert trace not in written
        assert repo.database.is_postgres or not in_files(repo, trace)
    assert not any(one.startswith(key_of(url)) for one in repo.cache.ids())
    assert [client.get(one).status_code for one in (url, scenario)] == [404, 404]
    assert tables_holding(repo, "KEPT-") == holding
    assert b"".join(backup.dump(repo, [key_of(other)], access=True)) == kept
    assert ok(client.get(f"{other}/verification"))["ok"]


def test_another_process_forgets_it_unasked(client, url, open_repo, database_url):
    elsewhere = open_repo(database_url)
    elsewhere.state(key_of(url))
    with background_work(elsewhere):
        is_date("a student's id")
        delete(client, url)
        wait_for(lambda: not elsewhere.cache.ids())
    assert is_date.cache_info().currsize == 0


def test_cells_are_forgotten_only_after_a_deletion_even_of_a_timetable_not_in_memory(
    client, url, open_repo, database_url
):
    elsewhere = open_repo(database_url)
    is_date("a student's id")
    elsewhere.forget_deleted()
    assert is_date.cache_info().currsize > 0
    delete(client, url)
    is_date("a student's id")
    elsewhere.forget_deleted()
    assert is_date.cache_info().currsize == 0


def test_a_run_whose_timetable_is_deleted_stops_and_stores_nothing(client, repo, url, monkeypatch, caplog):
    run, solve = (
        ok(client.post(f"{url}/optimisations", json={"seconds": 300, "seeds": 2}), 202),
        solving.solve,
    )

    def delete_and_solve(*arguments):
        delete(client, url)
        return solve(*arguments)

    monkeypatch.setattr(solving, "solve", delete_and_solve)
    for part in (0, 1):
        Execution(repo, run["id"], part, threading.Event()).execute()
    repo.forget_deleted()
    assert tables_holding(repo, key_of(url)) | tables_holding(repo, run["id"]) | repo.cache.ids() == set()
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []


def test_a_write_that_a_deletion_overtakes_finds_nothing(client, url, monkeypatch):
    monkeypatch.setattr(links, "require_subject", lambda *_: delete(client, url))
    assert client.post(f"{url}/links", json={"subject": "a1"}).status_code == 404


def test_the_database_lets_a_log_go_only_with_its_timetable(client, repo, url):
    ok(client.post(f"{url}/events", json=[CLASH]))
    delete(client, upload(client))
    for statement in (
        "DELETE FROM events WHERE version = 1",
        "DELETE FROM events WHERE version = 2",
        "DELETE FROM events",
        "UPDATE events SET timetable_id = 'elsewhere'",
        "UPDATE events SET actor = 'x'",
    ):
        with pytest.raises(IntegrityError, match="append-only"):
            sql(repo, statement)
    assert sql(repo, "SELECT count(*) FROM events") == [(2,)]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_what_an_earlier_release_stored_goes_too(release, database_url):
    def answer(key, **fields):
        data = json.dumps({"version": 2, "events": 1, "violations": []} | fields)
        columns = "actor, key, fingerprint, created_at, data"
        return f"INSERT INTO answers ({columns}) VALUES ('a', '{key}', '', datetime('now'), '{data}')"

    named = answer("named", violations=[{"students": ["old-student"]}])
    stored.install(release, database_url, named, answer("figures"), answer("other", timetable_id="elsewhere"))
    with console_on(database_url) as app, TestClient(app, headers=ADMIN) as client:
        repo = app.state.repo
        for listed in ok(client.get("/v1/timetables"))["items"]:
            delete(client, f"/v1/timetables/{listed['id']}")
            assert tables_holding(repo, listed["id"]) == set()
        assert tables_holding(repo, "student") == set()
        assert repo.database.is_postgres or not in_files(repo, "old-student")
        kept = sql(repo, "SELECT key FROM answers WHERE actor = 'a' AND data <> '' ORDER BY key")
        assert kept == [("figures",), ("other",)]
