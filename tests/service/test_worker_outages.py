"""Workers that lose their database, their job or their part."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from benchmarks.faults.relay import Relay
from examshift.errors import Unavailable
from examshift.runs import queue
from examshift.runs.execution import Execution
from examshift.runs.rescue import Rescuer
from examshift.timetables.commands import solving
from tests.service.support import ok, wait_for, wait_for_run

on_postgres = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
STALLED = 3


def sql(repo, statement):
    with repo.database.write() as session:
        result = session.connection().exec_driver_sql(statement)
        return result.scalars().all() if result.returns_rows else None


def start_run(client, url, seconds):
    return client.post(f"{url}/optimisations", json={"seconds": seconds}).headers["location"]


@on_postgres
@pytest.mark.usefixtures("kernels")
def test_a_busy_worker_that_was_cut_off_beats_again_and_runs_nothing_twice(
    client, url, repo, database_url, start
):
    with closing(Relay(database_url)) as relay:
        start("worker", relay.url, stalled_seconds=STALLED, arguments=["--concurrency", "2"])
        first = start_run(client, url, 600)
        wait_for(lambda: ok(client.get(first))["progress"])
        with relay.cut():
            time.sleep(1.5 * STALLED)
        (back,) = sql(repo, "SELECT now()")
        wait_for(lambda: sql(repo, "SELECT max(last_heartbeat) FROM procrastinate_workers")[0] > back, 30)
        ok(client.post(f"{first}/cancel"))
        assert wait_for_run(client, first, "cancelled")["proposal_id"]  # its work was not lost
        later = start_run(client, url, 600)
        wait_for(lambda: ok(client.get(later))["progress"])
        time.sleep(2 * STALLED)  # the worker has a free place, in which a stalled run would start again
        assert ok(client.get(later))["attempts"] == 1


@on_postgres
def test_a_part_whose_job_was_lost_is_queued_again_once(client, url, repo):
    start_run(client, url, 1)
    sql(repo, "UPDATE procrastinate_jobs SET status = 'doing'")  # taken, but the answer never arrived
    rescuers, waiting = [Rescuer(repo), Rescuer(repo)], []
    for rescuer in rescuers * 3:
        rescuer.poll()
        waiting += sql(repo, "SELECT count(*) FROM procrastinate_jobs WHERE status = 'todo'")
    assert waiting == [0, 0, 1, 1, 1, 1]


@on_postgres
def test_losing_the_database_while_queueing_is_an_outage_like_any_other(database_url, open_repo):
    with closing(Relay(database_url)) as relay:
        database = open_repo(relay.url).database
        with pytest.raises(Unavailable), database.write() as session, relay.cut():
            queue.enqueue(database, session, "run", 0)


def test_a_worker_stops_solving_a_part_that_another_has_taken_over(client, url, repo, monkeypatch):
    def endless(repo, state, request, callbacks):
        wait_for(callbacks.should_stop, 30)
        halted.set()
        return "halted"

    monkeypatch.setattr(solving, "solve", endless)
    run, halted, stopping = start_run(client, url, 1), threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as threads:
        working = threads.submit(Execution(repo, run.rpartition("/")[2], 0, stopping).execute)
        wait_for_run(client, run, "running")
        sql(repo, "UPDATE run_parts SET attempts = attempts + 1")
        working.result()
    assert (halted.is_set(), ok(client.get(run))["state"]) == (True, "running")
