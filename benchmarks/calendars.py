"""What polling calendar feeds costs, beside a call to /healthz, with 30,000 students on one timetable.

python -m benchmarks.calendars [--postgres URL] [--students N] [--polls N]
"""

import argparse
import http.client
import random
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import count
from statistics import mean

import examshift_engine as engine
from benchmarks.reference import print_table
from benchmarks.service import CALLER, Client, Row, process, scratch_ledger, timed
from examshift.access.tokens import digest_of, new_secret
from examshift.store.tables import LinkRow
from examshift.timetables.commands import importing, publishing
from examshift.timetables.repository import Repository
from examshift_engine import generate
from examshift_engine.formats import Imported

MOST_RATIO = 2
PAUSE_SECONDS = 0.05  # between enrolments


def linked_students(repo: Repository, students: int) -> tuple[str, list[str]]:
    """A timetable, and the path of each student's feed."""
    problem = generate.university(exams=max(40, students // 30), students=students)
    placed = Imported(problem, engine.solve(problem, seconds=5).timetable, "json")
    timetable, paths = importing.import_problem(repo, CALLER, "university", placed).id, []
    with repo.database.write() as session:
        for student in sorted(set().union(*(exam.students for exam in problem.exams.values()))):
            digest = digest_of(secret := new_secret())
            session.add(LinkRow(timetable_id=timetable, kind="student", subject=student, digest=digest))
            paths.append(f"/calendars/{secret}.ics")
    return timetable, paths


class Subscribers:
    def __init__(self, port: int, paths: list[str]) -> None:
        self._connection, self._paths = http.client.HTTPConnection("127.0.0.1", port), paths
        self._tags: dict[str, str | None] = {}
        self._draw = random.Random(0)

    def _get(self, path: str, conditional: bool = False) -> None:
        known = self._tags.get(path)
        self._connection.request(
            "GET", path, headers={"If-None-Match": known} if conditional and known else {}
        )
        answer = self._connection.getresponse()
        answer.read()
        assert answer.status == (304 if conditional else 200), answer.status
        assert self._tags.setdefault(path, answer.getheader("etag")) == answer.getheader("etag")

    def fetch_all(self) -> list[float]:
        """The tags are learnt afresh."""
        self._connection.close()  # the server drops one that has been idle
        self._tags.clear()
        return [timed(partial(self._get, path)) for path in self._paths]

    def poll(self, polls: int) -> tuple[float, ...]:
        """The three kinds of call take turns, so that each meets the same load. Means, in milliseconds."""
        self._connection.close()
        times = []
        for first, second in (self._draw.sample(self._paths, 2) for _ in range(polls)):
            calls = [("/healthz", False), (first, True), (second, False)]
            order = self._draw.sample(range(3), 3)
            taken = {at: timed(partial(self._get, *calls[at])) for at in order}
            times.append([taken[at] for at in range(3)])
        return tuple(map(mean, zip(*times, strict=True)))


@contextmanager
def others_enrolling(port: int, timetable: str, exams: list[str], manual: bool) -> Iterator[None]:
    """New students join exams that have one room, so nobody is reseated. Every tenth is then published."""
    client, base, stopping = Client(port), f"/v1/timetables/{timetable}", threading.Event()

    def enrol() -> None:
        for number in count():
            student = f"late {time.time_ns()}"
            event = {"type": "student_enrolled", "student": student, "exam": exams[number % len(exams)]}
            client.call(f"{base}/events", [event])
            if manual and number % 10 == 9:
                client.call(f"{base}/publications", {})
            if stopping.wait(PAUSE_SECONDS):
                return

    with ThreadPoolExecutor(1) as threads:
        enrolling = threads.submit(enrol)
        try:
            yield
        finally:
            stopping.set()
        enrolling.result()


def measure(repo: Repository, students: int, polls: int) -> Iterator[Row]:
    timetable, paths = linked_students(repo, students)
    problem, placed = repo.state(timetable).pair
    exams = [exam for exam in problem.exams if exam in placed and len(placed[exam].rooms) == 1]
    with process(repo.settings.database_url, "examshift", "serve", "--port", "0") as server:
        port = Client.of(server).port
        Client(port).call(f"/v1/timetables/{timetable}/suggestions", {"exam": exams[0], "seconds": 1})
        subscribers = Subscribers(port, paths)
        for mode in ("automatic", "manual"):
            if mode == "manual":
                publishing.set_mode(repo, CALLER, timetable, "manual")
                with others_enrolling(port, timetable, exams, manual=False):
                    pass
                publishing.publish(repo, CALLER, timetable)
            times = subscribers.fetch_all()
            figure = f"{mean(times):.1f} ms each, {sum(times) / 1000:.0f} s in all"
            yield f"Publishing {mode}: first poll of {len(paths):,} feeds", figure, "", None
            busy = others_enrolling(port, timetable, exams, mode == "manual")
            for load, during in (("idle", nullcontext()), ("while others enrol", busy)):
                with during:
                    health, *costs = subscribers.poll(polls)
                for how, cost in zip(("with its ETag", "without"), costs, strict=True):
                    figure = f"{cost:.2f} ms: {cost / health:.2f} times /healthz"
                    met = cost <= MOST_RATIO * health
                    yield f"Unchanged, {load}, {how}", figure, f"at most {MOST_RATIO} times", met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", metavar="URL")
    parser.add_argument("--students", type=int, default=30_000)
    parser.add_argument("--polls", type=int, default=3000)
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the database is still dropped
    with scratch_ledger(arguments.postgres) as repo:
        rows = list(measure(repo, arguments.students, arguments.polls))
    verdicts = {None: "", True: ": met", False: ": MISSED"}
    print_table(
        ["Measure", "PostgreSQL" if arguments.postgres else "SQLite", "Target"],
        [[name, figure, target + verdicts[met]] for name, figure, target, met in rows],
    )
    return any(met is False for *_, met in rows)


if __name__ == "__main__":
    sys.exit(main())
