"""Real servers and workers, killed and restarted."""

import json
import random
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx2
import pytest

from tests.service.forked import ForkedServer
from tests.service.support import ADMIN_TOKEN, CLASH, enrolled, ok, upload, wait_for, wait_for_run

pytestmark = pytest.mark.usefixtures("kernels")
WRITERS, KILLS = 8, 20


def test_set_one_is_repaired_and_both_timetables_survive_a_kill(start, sqlite_url, data, judge, tmp_path):
    server = start("serve", sqlite_url)
    client, original = server.client, data / "itc2007" / "set1.sln"
    files = [("files", (path.name, path.read_bytes())) for path in (original.with_suffix(".exam"), original)]
    url = (
        "/v1/timetables/" + ok(client.post("/v1/timetables", data={"name": "set 1"}, files=files), 201)["id"]
    )
    events = json.loads((data / "repair-cases" / "set1-enrol50.json").read_text())
    assert ok(client.post(f"{url}/events", json=events))["violations"]
    proposal = ok(client.post(f"{url}/repairs", json={"seconds": 10}))
    assert ok(client.post(f"{url}/proposals/{proposal['id']}/accept"))["version"] == 52
    server.kill()
    server.start()

    def exported(**version):
        (tmp_path / "read.sln").write_bytes(
            client.get(f"{url}/export", params={"format": "itc2007", **version}).content
        )
        return judge.read_solution(tmp_path / "read.sln")

    assert exported(version=1) == judge.read_solution(original)
    instance = judge.read_instance(original.with_suffix(".exam"))
    judge.apply_events(instance, events)
    report, summary = judge.report(instance, exported(), exported(version=1)), ok(client.get(url))
    assert (report["feasible"], summary["feasible"], report["penalty"]) == (True, True, summary["penalty"])
    assert judge.disruption(instance, exported(version=1), exported())["cost"] == proposal["cost"] > 0
    assert all(move["caused_by"] and 1 not in move["caused_by"] for move in proposal["moves"])


def test_every_acknowledged_event_is_there_once_though_the_server_is_killed_twenty_times(start, database_url):
    server = start("serve", database_url, server=ForkedServer, log_level="warning")
    url, done, acknowledged = upload(server.client), threading.Event(), {}

    def write(writer):
        with server.new_client() as client:
            for number in count():
                if done.is_set():
                    return
                students = [f"{writer}-{number}-{part}" for part in range(1 + number % 3)]
                batch, key = [enrolled(name, "C") for name in students], {"Idempotency-Key": students[0]}

                def attempt(batch=batch, key=key):
                    try:
                        return ok(client.post(f"{url}/events", json=batch, headers=key))["version"]
                    except httpx2.TransportError:
                        return None

                last = wait_for(attempt)
                acknowledged.update(zip(reversed(students), range(last, 0, -1), strict=False))

    pauses = random.Random(0)
    with ThreadPoolExecutor(WRITERS) as threads:
        writers = [threads.submit(write, writer) for writer in range(WRITERS)]
        try:
            for _ in range(KILLS):
                target = len(acknowledged) + 2 * WRITERS
                wait_for(lambda target=target: len(acknowledged) >= target or any(w.done() for w in writers))
                time.sleep(pauses.random() / 20)
                server.kill()
                server.start()
        finally:
            done.set()
        for writer in writers:
            writer.result()
    stream = server.client.get(f"{url}/stream", params={"after": 1, "seconds": 0}).text
    stored = [json.loads(line[5:]) for line in stream.splitlines() if line.startswith("data:")]
    assert sorted((event["student"], event["version"]) for event in stored) == sorted(acknowledged.items())
    assert ok(server.client.get(f"{url}/verification"))["ok"]


def begin_run(client, url, **settings):
    """Gives the run's URL once it has reported progress."""
    response = client.post(f"{url}/optimisations", json=settings)
    ok(response, 202)
    wait_for(lambda: ok(client.get(response.headers["location"]))["progress"])
    return response.headers["location"]


def test_on_sqlite_a_run_resumes_after_a_kill_and_repairs_are_automatic(start, sqlite_url):
    server = start("serve", sqlite_url, stalled_seconds=5)
    client, url = server.client, upload(server.client)
    run = begin_run(client, url, seconds=3)
    server.kill()
    server.start()
    stream = client.get(f"{run}/stream").text
    assert re.findall(r"event: (\w+)", stream)[-2:] == ["progress", "end"]
    assert ok(client.get(run))["state"] == "finished"
    assert len(ok(client.get(f"{url}/proposals"))["items"]) == 1

    ok(client.put(f"{url}/auto-repair", json={"mode": "accept", "max_cost": 500, "quiet_seconds": 0}))
    ok(client.post(f"{url}/events", json=[CLASH]))
    wait_for(lambda: ok(client.get(url))["feasible"])


def test_the_stream_resumes_and_a_shutdown_is_graceful_and_logs_no_secret(start, sqlite_url):
    server = start("serve", sqlite_url, admin_token="")
    token = re.search(r"exs_\S+", server.log.read_text())[0]
    client = server.client
    client.headers["Authorization"] = f"Bearer {token}"
    url = upload(client)
    link = ok(client.post(f"{url}/links", json={"subject": "a1"}), 201)
    assert client.get(link["path"]).status_code == 200
    ok(client.post(f"{url}/events", json=[CLASH, enrolled("x", "C")]))
    with client.stream("GET", f"{url}/stream", headers={"Last-Event-ID": "2"}) as stream:
        ids = (line[3:].strip() for line in stream.iter_lines() if line.startswith("id:"))
        assert next(ids) == "3"
        ok(client.post(f"{url}/events", json=[enrolled("y", "C")]))
        assert next(ids) == "4"
        counted = 'total{method="POST",route="/v1/timetables/{timetable_id}/events",status="200"} 2'
        assert counted in client.get("/metrics").text
        assert server.stop() == 0
        assert list(ids) == []
    log = server.log.read_text()
    lines = [json.loads(line) for line in log.splitlines()[2:]]
    assert (log.count(token), link["secret"] in log) == (1, False)
    assert {line["level"] for line in lines} == {"info"}
    assert any(line.get("route") == "/calendars/{secret}.ics" for line in lines)


def test_a_killed_worker_is_replaced_and_a_database_restart_loses_nothing(cluster, start):
    server = start("serve", cluster.url)
    client, url = server.client, upload(server.client)
    first = start("worker", cluster.url, stalled_seconds=4)
    run = begin_run(client, url, seconds=3)
    first.kill()
    second = start("worker", cluster.url, stalled_seconds=4)
    assert wait_for_run(client, run, "finished")["attempts"] == 2

    ok(client.post(f"{url}/events", json=[enrolled("before", "C")]))
    interrupted = begin_run(client, url, seconds=2)
    cluster.crash()
    retried = {"json": [enrolled("during", "C")], "headers": {"Idempotency-Key": "k"}}
    for response in (client.post(f"{url}/events", **retried), client.get(url), client.get("/healthz")):
        problem = ok(response, 503)
        assert (problem["code"], response.headers["retry-after"]) == ("unavailable", "2")
        assert problem["detail"] == "the database is unavailable"
    cluster.start()
    wait_for(server.is_ready)
    assert ok(client.post(f"{url}/events", **retried))["version"] == 3
    assert [event.get("student") for event in ok(client.get(f"{url}/events"))["items"]] == [
        None,
        "before",
        "during",
    ]
    assert ok(client.get(f"{url}/verification"))["ok"]
    wait_for_run(client, interrupted, "finished")
    assert len(ok(client.get(f"{url}/proposals"))["items"]) == 2

    last = begin_run(client, url, seconds=600)
    assert second.stop() == 0
    assert ok(client.get(last))["attempts"] == 0  # handed back
    assert ok(client.post(f"{last}/cancel"))["state"] == "cancelled"
    assert ADMIN_TOKEN not in server.log.read_text() + second.log.read_text()
