"""How the service holds up as a log grows, and how fast it takes events, on ITC2007 set 7.

python -m benchmarks.service [--postgres URL]

With --postgres, it makes and drops databases of its own on that server.
"""

import argparse
import http.client
import json
import os
import random
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from statistics import mean, median, quantiles
from typing import Any

import psycopg
import uvicorn
from fastapi import FastAPI
from pydantic_core import to_json
from sqlalchemy import Column, Integer, MetaData, Table, Text, make_url

import examshift_engine as engine
from benchmarks.reference import DATA, print_table
from examshift.server import listen
from examshift.settings import ServiceSettings
from examshift.store.database import Database
from examshift.timetables.caller import Caller
from examshift.timetables.commands import importing, recording
from examshift.timetables.domain import batches
from examshift.timetables.queries import catalogue
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import StateCache
from examshift_engine import Problem, formats
from examshift_engine.model.changes import Change, StudentEnrolled, StudentWithdrawn

SHORT, LONG = 1_000, 100_000
APPENDS, ROUNDS, PUSHES = 1_000, 5, 200
CALLER, TOKEN = Caller("benchmark"), secrets.token_hex()
Row = tuple[str, str, str, bool | None]


def enrolments(problem: Problem, seed: int) -> Iterator[Change]:
    """Real students join an exam and then leave it, so every length of log ends in a like state."""
    draw, exams = random.Random(seed), list(problem.exams.values())
    students = sorted(set().union(*(exam.students for exam in exams)))
    while True:
        exam, student = draw.choice(exams), draw.choice(students)
        if student not in exam.students:
            yield StudentEnrolled(student, exam.id)
            yield StudentWithdrawn(student, exam.id)


def timed(work: Callable[[], object]) -> float:
    """In milliseconds."""
    started = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - started)


class History:
    """Set 7 in a database of its own, with `length` events after the import."""

    def __init__(self, repo: Repository, length: int) -> None:
        files = formats.load_files(DATA / "itc2007" / "set7.exam", DATA / "itc2007" / "set7.sln")
        self.repo, self.id = repo, importing.import_files(repo, CALLER, "set 7", files).id
        self.problem = repo.state(self.id).problem
        filling, self.events = enrolments(self.problem, 0), enrolments(self.problem, 1)
        for _ in range(length // 500):
            recording.push(repo, CALLER, self.id, [next(filling) for _ in range(500)])

    def append(self) -> float:
        return timed(partial(recording.push, self.repo, CALLER, self.id, [next(self.events)]))

    def cold_read(self, version: int | None) -> float:
        def read() -> None:
            self.repo.cache = StateCache()
            catalogue.summarise(self.repo, self.repo.state(self.id, version=version))

        return median(timed(read) for _ in range(5))


def measure_log(short: History, long: History) -> Iterator[Row]:
    # The newest version is next to a snapshot, its best case; the past ones include the worst.
    interval = batches.snapshot_interval(long.problem)
    versions = [1, interval - 1, LONG // 2 - 1, LONG - 1, *random.Random(0).sample(range(1, LONG), 6)]
    newest, past = long.cold_read(None), max(map(long.cold_read, versions))
    short_ms, long_ms = map(
        mean, zip(*((short.append(), long.append()) for _ in range(APPENDS)), strict=True)
    )
    yield f"Append with violation check, {SHORT:,} events of history", f"{short_ms:.2f} ms", "", None
    figure = f"{long_ms:.2f} ms: {long_ms / short_ms:.2f} times"
    yield f"The same, {LONG:,} events", figure, "at most 1.5 times", long_ms <= 1.5 * short_ms
    yield "Cold read and score of the newest version", f"{newest:.0f} ms", "", None
    figure = f"{past:.0f} ms: {past / newest:.2f} times"
    yield f"The same, slowest of {len(versions)} past versions", figure, "at most 3 times", past <= 3 * newest


def serve_bare_route(url: str) -> None:
    """The yardstick: one INSERT, with the service's own connection settings and durability."""
    database, app = Database(url), FastAPI()
    rows = Table("bare", MetaData(), Column("id", Integer, primary_key=True), Column("body", Text))
    insert = rows.insert()
    with database.write() as session:
        rows.create(session.connection())

    @app.post("/rows")
    def add(body: list[dict[str, Any]]) -> dict[str, bool]:
        with database.read() as session:  # one statement commits by itself
            session.connection().execute(insert, {"body": json.dumps(body)})
        return {"stored": True}

    listener = listen("127.0.0.1", 0)
    print(f"Serving at http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


@contextmanager
def process(url: str, *arguments: str) -> Iterator[subprocess.Popen[str]]:
    environment = os.environ | {"EXAMSHIFT_DATABASE_URL": url, "EXAMSHIFT_ADMIN_TOKEN": TOKEN}
    with subprocess.Popen(
        [sys.executable, "-m", *arguments],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as started:
        try:
            yield started
        finally:
            started.terminate()


class Client:
    """As light as a client can be, so that it hides little of the servers' difference."""

    def __init__(self, port: int) -> None:
        self.port, self.connection = port, http.client.HTTPConnection("127.0.0.1", port)

    @classmethod
    def of(cls, server: subprocess.Popen[str]) -> "Client":
        assert server.stdout is not None
        return cls(int(server.stdout.readline().rpartition(":")[2]))

    def call(self, path: str, body: object = None) -> Any:
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
        self.connection.request(
            "GET" if body is None else "POST", path, None if body is None else to_json(body), headers
        )
        response = self.connection.getresponse()
        answer = json.loads(response.read())
        assert response.status < 300, answer
        return answer

    def pushes(self, path: str, events: Iterator[Change]) -> list[float]:
        self.connection.close()  # the server drops one that has been idle
        return [timed(partial(self.call, path, [next(events)])) for _ in range(PUSHES)]


def latency(times: list[float]) -> str:
    return f"median {median(times):.1f} ms, 99th percentile {quantiles(times, n=100)[-1]:.1f} ms"


def measure_http(history: History) -> Iterator[Row]:
    url, base = history.repo.settings.database_url, f"/v1/timetables/{history.id}"
    with ExitStack() as stack:
        ours = Client.of(stack.enter_context(process(url, "examshift", "serve", "--port", "0")))
        bare = Client.of(stack.enter_context(process(url, "benchmarks.service", "--bare")))
        push = partial(ours.pushes, f"{base}/events", history.events)
        ours.call(f"{base}/repairs", {"seconds": 10})  # returns once the server has loaded the solver
        rounds = [(push(), bare.pushes("/rows", enrolments(history.problem, 2))) for _ in range(ROUNDS + 1)]
        our_ms, bare_ms = ([ms for one in side for ms in one] for side in zip(*rounds[1:], strict=True))
        share = mean(bare_ms) / mean(our_ms)
        yield "Bare FastAPI route that inserts one row", f"{1000 / mean(bare_ms):,.0f} a second", "", None
        figure = f"{1000 / mean(our_ms):,.0f} a second: {share:.2f} of it"
        yield "Single-event pushes", figure, "at least 0.33", share >= 1 / 3
        yield "Push latency, idle", latency(our_ms), "", None

        if history.repo.database.is_postgres:
            stack.enter_context(process(url, "examshift", "worker"))
        run = f"{base}/runs/{ours.call(f'{base}/optimisations', {'seconds': 600})['id']}"
        while not ours.call(run)["progress"]:
            time.sleep(0.2)
        yield "Push latency during a run", latency(push() + push()), "", None
        assert ours.call(f"{run}/cancel", {})["cancelling"]
        while ours.call(run)["state"] == "running":
            time.sleep(0.2)

        ours.call(f"{base}/events", [{"type": "period_closed", "period": period} for period in "0123"])
        with ThreadPoolExecutor(1) as threads:
            repairing, times = threads.submit(Client(ours.port).call, f"{base}/repairs", {"seconds": 5}), []
            while not repairing.done():
                times += push()
            repairing.result()
        yield "Push latency during a repair inside the server", latency(times), "", None


@contextmanager
def scratch_ledger(postgres: str | None) -> Iterator[Repository]:
    with ExitStack() as stack:
        if postgres:
            name = f"examshift_benchmark_{secrets.token_hex(4)}"
            server = stack.enter_context(psycopg.connect(postgres, autocommit=True))
            server.execute(f"CREATE DATABASE {name}")
            stack.callback(server.execute, f"DROP DATABASE {name} WITH (FORCE)")
            url = make_url(postgres).set(database=name).render_as_string(hide_password=False)
        else:
            url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/benchmark.db"
        yield stack.enter_context(Repository(ServiceSettings(database_url=url)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", metavar="URL")
    parser.add_argument("--bare", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.bare:
        serve_bare_route(ServiceSettings().database_url)
        return 0
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the databases are still dropped
    engine.compile_kernels()
    with scratch_ledger(arguments.postgres) as first, scratch_ledger(arguments.postgres) as second:
        short, long = History(first, SHORT), History(second, LONG)
        rows = [*measure_log(short, long), *measure_http(long)]
    verdicts = {None: "", True: ": met", False: ": MISSED"}
    print_table(
        ["Measure", "PostgreSQL" if arguments.postgres else "SQLite", "Target"],
        [[measure, figure, target + verdicts[met]] for measure, figure, target, met in rows],
    )
    return any(met is False for *_, met in rows)


if __name__ == "__main__":
    sys.exit(main())
