"""`/readyz` says whether a write could be stored, where `/healthz` only reads."""

import resource
from contextlib import closing

import psycopg
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import event

from benchmarks.faults.relay import Relay
from examshift.api.app import create_app
from examshift.store import readiness
from examshift.store.database import DISK_FULL
from tests.service.support import enrolled, ok, upload, wait_for


@pytest.fixture(autouse=True)
def _ask_every_time(monkeypatch):
    monkeypatch.setattr(readiness, "FRESH_SECONDS", 0)
    monkeypatch.setattr(readiness, "ANSWER_SECONDS", 60)


def not_ready(client):
    """The reason, having checked that reads still work and that the metrics agree."""
    ok(client.get("/healthz"))
    metrics = client.get("/metrics").text
    assert "examshift_database_up 1.0" in metrics
    assert "examshift_database_writable 0.0" in metrics
    response = client.get("/readyz")
    assert response.headers["retry-after"] == "2"
    return ok(response, 503)["detail"]


def on_each_connection(repo, statement):
    def run(driver, *_):
        driver.execute(statement)

    event.listen(repo.database._engine, "checkout", run)


def test_a_sound_database_is_ready_and_the_probe_stores_nothing(client, url):
    before = ok(client.get(f"{url}/verification"))
    assert ok(client.get("/readyz", headers={"Authorization": ""})) == {"status": "ok"}
    assert "examshift_database_writable 1.0" in client.get("/metrics").text
    assert ok(client.get(f"{url}/verification")) == before


def test_a_read_only_database_is_not_ready(client, url, repo):
    postgres = repo.database.is_postgres
    on_each_connection(
        repo, "SET default_transaction_read_only = on" if postgres else "PRAGMA query_only = 1"
    )
    assert not_ready(client) == "the database is read-only"
    assert ok(client.post(f"{url}/events", json=[enrolled("x", "C")]), 503)["detail"] == not_ready(client)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_write_that_found_no_room_counts_for_a_while(client, url, repo, monkeypatch):
    monkeypatch.setattr(readiness, "_FAILED_WRITE_SECONDS", 600)
    on_each_connection(repo, "PRAGMA max_page_count = 1")  # as large as it is now
    batch = [enrolled(f"s{number}", "C") for number in range(500)]
    assert ok(client.post(f"{url}/events", json=batch), 503)["detail"] == DISK_FULL == not_ready(client)
    monkeypatch.setattr(readiness, "_FAILED_WRITE_SECONDS", 0)
    ok(client.get("/readyz"))


def test_on_sqlite_a_disk_with_no_room_shows_before_any_write_fails(start, sqlite_url):
    server = start("serve", sqlite_url)
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100_000, limits[1]))
    assert not_ready(server.client) == DISK_FULL
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: server.client.get("/readyz").status_code == 200)


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_on_postgres_the_probe_needs_new_room_on_the_disk(client, repo):
    on_each_connection(repo, "SET temp_file_limit = '256kB'")
    assert not_ready(client)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_on_sqlite_a_lock_counts_only_once_it_has_lasted(client, repo, database_url, open_repo):
    with open_repo(database_url).database.write():
        ok(client.get("/readyz"))
        repo.database.stalled_seconds = 0.5
        assert "another change" in ok(client.get("/readyz"), 503)["detail"]
    ok(client.get("/readyz"))


def test_a_standby_is_not_ready_until_it_is_promoted(cluster, start):
    client = start("serve", cluster.url).client
    url = upload(client)
    cluster.crash()
    (cluster.folder / "standby.signal").touch()
    cluster.start()
    wait_for(lambda: client.get("/healthz").status_code == 200)
    wait_for(lambda: ok(client.get("/readyz"), 503)["detail"] == "the database is read-only")
    assert ok(start("serve", cluster.url).client.get(url))["version"] == 1  # a server can start on it too
    with psycopg.connect(cluster.url, autocommit=True) as connection:
        connection.execute("SELECT pg_promote()")
    wait_for(lambda: client.get("/readyz").status_code == 200)
    assert ok(client.post(f"{url}/events", json=[enrolled("x", "C")]))["version"] == 2


def test_a_silent_database_gets_an_answer_all_the_same(postgres, open_repo, monkeypatch):
    with closing(Relay(postgres())) as relay, TestClient(create_app(open_repo(relay.url))) as client:
        with relay.silenced(), monkeypatch.context() as patch:
            patch.setattr(readiness, "ANSWER_SECONDS", 0.2)
            for _ in range(2):
                assert ok(client.get("/readyz"), 503)["detail"] == "the database does not answer"
        ok(client.get("/readyz"))
