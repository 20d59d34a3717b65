"""A writer that freezes, or merely takes long, and everyone who waits for it."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from benchmarks.faults.relay import Relay
from examshift.access import tokens
from examshift.errors import Locked, Unavailable
from examshift.runs import automatic, lifecycle
from examshift.store.tables import TimetableRow, WebhookRow
from examshift.store.waiting import MOST_WAITING
from examshift.timetables.commands import importing, recording
from examshift.timetables.domain.events import AutoRepair
from examshift.webhooks import delivery, outbox, subscriptions
from examshift_engine.model.changes import StudentEnrolled
from tests.service.freezing import frozen_in_a_write
from tests.service.support import OFFICER, enrolled, ok, small_file, upload, wait_for

on_postgres = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


def push(repo, timetable, student):
    return recording.push(repo, OFFICER, timetable, [StudentEnrolled(student, "C")]).version


def students(repo, timetable):
    return repo.state(timetable).problem.exams["C"].students - {"a1", "c1"}


@pytest.mark.parametrize("settings", [{"lock_wait_seconds": 300}])
def test_a_crowd_behind_a_frozen_writer_leaves_threads_for_everyone_else(client, url, repo, database_url):
    other, crowd = upload(client, name="other"), 60  # more than the server has threads
    with ThreadPoolExecutor(crowd) as threads:
        with frozen_in_a_write(database_url, url.rpartition("/")[2]):
            pushes = [
                threads.submit(client.post, f"{url}/events", json=[enrolled(f"s{number}", "C")])
                for number in range(crowd)
            ]
            wait_for(lambda: sum(not sent.done() for sent in pushes) <= MOST_WAITING + 1)
            assert (ok(client.get("/healthz"))["status"], ok(client.get(url))["version"]) == ("ok", 1)
            if repo.database.is_postgres:
                assert ok(client.post(f"{other}/events", json=[enrolled("x", "C")]))["version"] == 2
            refused = [sent.result() for sent in pushes if sent.done()]
        stored = [sent.result() for sent in pushes if sent.result().status_code == 200]
    assert {(answer.status_code, answer.headers["retry-after"]) for answer in refused} == {(503, "2")}
    assert len(stored) == MOST_WAITING + 1 == ok(client.get(url))["version"] - 1


@pytest.mark.parametrize("settings", [{"lock_wait_seconds": 0.3}])
def test_a_push_gives_up_on_a_lock_in_this_process_or_another(client, url, repo, database_url, open_repo):
    timetable, retried = url.rpartition("/")[2], {"Idempotency-Key": "k"}
    for holder in (repo, open_repo(database_url)):
        with holder.transaction(timetable, "slow"):
            problem = ok(client.post(f"{url}/events", json=[enrolled("x", "C")], headers=retried), 503)
        assert (problem["code"], problem["detail"]) == ("unavailable", str(Locked()))
    assert ok(client.post(f"{url}/events", json=[enrolled("x", "C")], headers=retried))["version"] == 2


@on_postgres
@pytest.mark.parametrize("where", ["between statements", "in a statement"])
def test_a_frozen_writer_loses_its_lock_and_is_told_so(repo, timetable, database_url, open_repo, where):
    waiter = open_repo(database_url, lock_wait_seconds=0.3, stalled_seconds=1)

    def pushed():
        try:
            return push(waiter, timetable, "next")
        except Unavailable:  # locked, or itself taken for frozen on a busy machine
            return None

    with frozen_in_a_write(database_url, timetable, 1, where) as process:
        assert wait_for(pushed, 30) == 2
        process.send_signal(signal.SIGCONT)
        assert process.wait() == 1
    assert students(repo, timetable) == {"next"}


@on_postgres
def test_a_live_writer_may_work_for_longer_than_the_idle_bound(repo, timetable, database_url, open_repo):
    writer, waiter = (open_repo(database_url, lock_wait_seconds=0.1, stalled_seconds=3) for _ in range(2))
    with writer.transaction(timetable, "slow") as tx:
        time.sleep(4.5)
        with pytest.raises(Locked):
            push(waiter, timetable, "next")
        tx.append(tx.prepare([StudentEnrolled("slow", "C")]))
    assert students(waiter, timetable) == {"slow"}


@on_postgres
def test_a_transaction_that_the_database_aborted_is_not_taken_for_stored(repo):
    with pytest.raises(Unavailable), repo.database.write() as session, pytest.raises(psycopg.DataError):
        session.connection().connection.driver_connection.execute("SELECT 1 / 0")


@on_postgres
@pytest.mark.parametrize("settings", [{"lock_wait_seconds": 0.5}])
def test_the_wait_for_an_advisory_lock_is_bounded(client, url, repo):
    with repo.database.write() as session:
        repo.database.advisory_lock(session, "examshift runs")
        assert ok(client.post(f"{url}/optimisations"), 503)["detail"] == str(Locked())
    ok(client.post(f"{url}/optimisations"), 202)


@on_postgres
def test_a_locked_timetable_does_not_stop_the_automatic_repair_of_another(repo, database_url, open_repo):
    names = [importing.import_files(repo, OFFICER, name, {"a.json": small_file()}).id for name in "ab"]
    for name in names:
        recording.set_auto_repair(repo, OFFICER, name, AutoRepair(mode="propose", quiet_seconds=0))
        recording.push(repo, OFFICER, name, [StudentEnrolled("a2", "B")])
    with open_repo(database_url).transaction(names[0], "slow"):
        automatic.start_due_repairs(repo)
    assert [len(lifecycle.list_runs(repo, name)) for name in names] == [0, 1]


@on_postgres
def test_a_read_gives_up_on_a_locked_table_and_on_a_silent_database(database_url, timetable, repo, open_repo):
    with closing(Relay(database_url)) as relay:
        reader = open_repo(relay.url, lock_wait_seconds=0.5, stalled_seconds=0.5)
        with repo.database.write() as session:
            session.connection().exec_driver_sql(f"LOCK TABLE {TimetableRow.__tablename__}")
            with pytest.raises(Unavailable):
                reader.ping()
        reader.ping()
        with relay.silenced(), pytest.raises(Unavailable):
            reader.ping()
        assert reader.state(timetable).version == 1


@on_postgres
def test_a_connection_that_is_being_hung_up_on_serves_nobody_else(database_url, repo, open_repo, monkeypatch):
    cancel, closed_by_then = psycopg.Connection.cancel_safe, []

    def cancel_slowly(driver, **options):
        cancel(driver, **options)
        time.sleep(0.2)
        closed_by_then.append(driver.closed)

    monkeypatch.setattr(psycopg.Connection, "cancel_safe", cancel_slowly)
    database = open_repo(database_url, lock_wait_seconds=0.5, stalled_seconds=0.5).database
    with database.read() as session:
        given_up = session.connection().connection.driver_connection
    with pytest.raises(Unavailable), database.read() as session:
        session.connection().exec_driver_sql("SELECT pg_sleep(30)")
    assert (closed_by_then, given_up.closed) == ([False], True)
    with database.read() as session:
        assert session.connection().exec_driver_sql("SELECT 1").scalar() == 1


def test_a_burst_of_pushes_is_queued_and_not_refused(repo, timetable, monkeypatch):
    monkeypatch.setattr("examshift.store.waiting.STUCK_SECONDS", 30)  # however busy the machine is
    together = threading.Barrier(2 * MOST_WAITING)

    def send(number):
        together.wait()
        return push(repo, timetable, f"s{number}")

    with ThreadPoolExecutor(together.parties) as threads:
        assert sorted(threads.map(send, range(together.parties))) == list(range(2, together.parties + 2))


def test_a_server_starts_while_another_is_frozen_in_a_write(client, repo, database_url, open_repo):
    with repo.database.write() as session:
        repo.database.advisory_lock(session, "examshift first token")
        assert tokens.ensure_admin(open_repo(database_url, lock_wait_seconds=0.1)) is None


@on_postgres
@pytest.mark.parametrize("settings", [{"webhook_private_addresses": True}])
def test_a_locked_webhook_holds_up_no_other(repo, timetable):
    hooks = [subscriptions.create(repo, OFFICER, timetable, "http://127.0.0.1/unsent").id for _ in range(2)]
    push(repo, timetable, "x")
    with repo.database.write() as session:
        session.get(WebhookRow, hooks[0], with_for_update=True)
        outbox.fill(repo)
    assert [len(subscriptions.deliveries(repo, OFFICER, timetable, hook)) for hook in hooks] == [0, 1]


@pytest.mark.parametrize("settings", [{"webhook_private_addresses": True}])
def test_a_sender_that_outlived_its_lease_undoes_no_delivery(repo, timetable, monkeypatch):
    def overtaken(*_):
        with repo.database.write() as session:
            session.connection().exec_driver_sql("UPDATE deliveries SET attempts = 2, state = 'delivered'")
        return 0, "no answer", 0

    monkeypatch.setattr(delivery, "_send", overtaken)
    hook = subscriptions.create(repo, OFFICER, timetable, "http://127.0.0.1/unsent").id
    push(repo, timetable, "x")
    outbox.fill(repo)
    delivery.WebhookSender(repo, threading.Event())._drain(hook)
    assert [sent.state for sent in subscriptions.deliveries(repo, OFFICER, timetable, hook)] == ["delivered"]
