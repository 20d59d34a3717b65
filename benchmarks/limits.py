"""A server under a memory cap, sent input past each limit and just under them. For Linux.

python -m benchmarks.limits [--only PATTERN]

The cap is RLIMIT_DATA. It counts all private writable memory, touched or not, so it is stricter than a
container's. The peak is of resident memory, with the solver loaded.
"""

import argparse
import http.client
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import examshift_engine as engine
from benchmarks.hostile_inputs import EXAM, PAST, UNDER, Sent
from benchmarks.reference import print_table
from benchmarks.service import CALLER, TOKEN, Client
from examshift.settings import ServiceSettings
from examshift.timetables.commands import importing
from examshift.timetables.repository import Repository
from examshift_engine import generate
from examshift_engine.formats import Imported

CAP, MOST_SECONDS = 2**30, 2
AT_ONCE = (
    *["JSON body: values, as 7.7 MiB of `{}`", "Empty objects deep in one event", "Unknown fields"] * 6,
    *["Gzip: unpacked", "A problem of empty exams", "A stray cell less far out"] * 2,
)


class Outcome(NamedTuple):
    """`cpu` is the server's time, and `silence` the longest that `/healthz` took meanwhile."""

    statuses: list[int]
    seconds: float
    cpu: float
    silence: float
    peak_mib: int
    said: str


class CappedServer:
    def __init__(self, process: subprocess.Popen[str], timetable: str) -> None:
        self._proc, self._port = Path(f"/proc/{process.pid}"), Client.of(process).port
        self._base = f"/v1/timetables/{timetable}"
        Client(self._port).call(f"{self._base}/suggestions", {"exam": EXAM, "seconds": 1})  # loads the solver

    def _send(self, sent: Sent) -> tuple[int, str]:
        path = sent.path if sent.path.startswith("/") else f"{self._base}/{sent.path}"
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": sent.media_type}
        with closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=300)) as connection:
            with suppress(ConnectionError):  # it may answer before it has heard everything
                connection.request("POST", path, sent.body, headers)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()

    def _cpu(self) -> float:
        user, system = (self._proc / "stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def measure(self, requests: list[Sent]) -> Outcome:
        def timed(sent: Sent) -> tuple[int, str, float]:
            return *self._send(sent), time.perf_counter() - started

        (self._proc / "clear_refs").write_text("5")  # resets the peak
        started, silence, cpu = time.perf_counter(), 0.0, self._cpu()
        with ThreadPoolExecutor(len(requests)) as threads:
            answers, done = [threads.submit(timed, sent) for sent in requests], False
            while not done:
                done, asked = all(answer.done() for answer in answers), time.perf_counter()
                Client(self._port).call("/healthz")
                silence = max(silence, time.perf_counter() - asked)
                time.sleep(0.1)
        statuses, texts, times = zip(*(answer.result() for answer in answers), strict=True)
        peak = int(re.findall(r"VmHWM:\s+(\d+)", (self._proc / "status").read_text())[0]) // 1024
        return Outcome(sorted(set(statuses)), max(times), self._cpu() - cpu, silence, peak, texts[0])


@contextmanager
def capped_server() -> Iterator[CappedServer]:
    with tempfile.TemporaryDirectory() as folder:
        url = f"sqlite:///{folder}/limits.db"
        with Repository(ServiceSettings(database_url=url)) as repo:
            problem = generate.university()
            placed = Imported(problem, engine.solve(problem, seconds=2).timetable, "json")
            timetable = importing.import_problem(repo, CALLER, "university", placed).id
        settings = {"DATABASE_URL": url, "ADMIN_TOKEN": TOKEN, "LOG_LEVEL": "error"}
        with subprocess.Popen(
            [sys.executable, "-m", "examshift", "serve", "--port", "0"],
            env=os.environ | {f"EXAMSHIFT_{name}": value for name, value in settings.items()},
            stdout=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
        ) as process:
            try:
                yield CappedServer(process, timetable)
            finally:
                process.kill()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="PATTERN", help="the cases whose names match")
    parser.add_argument("--answers", action="store_true", help="print the start of each answer")
    arguments, every = parser.parse_args(), PAST | UNDER
    groups = {
        f"Past a limit: refused within {MOST_SECONDS} s": {name: [name] for name in PAST},
        "Under the limits: answered": {name: [name] for name in UNDER}
        | {f"{len(AT_ONCE)} of these at once": list(AT_ONCE)},
    }
    missed = False
    with capped_server() as server:
        for title, cases in groups.items():
            rows = []
            for name in (name for name in cases if re.search(arguments.only, name)):
                made = {one: every[one]() for one in set(cases[name])}
                statuses, seconds, cpu, silence, peak, said = server.measure(
                    [made[one] for one in cases[name]]
                )
                if arguments.answers:
                    print(f"{name}: {said[:300]!r}", flush=True)
                met = statuses[-1] < 500 and (
                    name not in PAST or (statuses[0] >= 400 and seconds <= MOST_SECONDS)
                )
                missed |= not met
                figures = [
                    *(f"{one:.2f} s" for one in (seconds, cpu, silence)),
                    f"{peak} MiB",
                    "met" if met else "MISSED",
                ]
                rows.append([name, ", ".join(map(str, statuses)), *figures])
            print_table([title, "Status", "Time", "CPU", "Slowest /healthz", "Peak", "Target"], rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
