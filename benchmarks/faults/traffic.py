"""The clients: writers and run starters that retry as the docs say, and a webhook receiver."""

import json
import random
import secrets
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from typing import Any

import httpx2
import standardwebhooks

from benchmarks.faults.checks import Evidence, Timetable
from examshift_engine import Exam, Period, Placement, Problem, Room, Seating, formats

TOKEN = secrets.token_hex()
ADMIN, AS_RUN = {"Authorization": f"Bearer {TOKEN}"}, {"Prefer": "respond-async"}
CLASH = {"type": "student_enrolled", "student": "s0", "exam": "E4"}
SOLVES = [("repairs", {"seconds": 0.2}), ("optimisations", {"seconds": 0.05, "seeds": 2, "iterations": 2000})]
TIMETABLES, WRITERS, RUN_STARTERS = 4, 8, 4
PATIENCE_SECONDS = 120  # only turns a hang into a failure
_PUSH_PAUSE, _RUN_PAUSE = 0.3, 0.6  # on average; they leave the processors time for restarts
_REFUSED_SHARE = 0.03  # of messages, which the receiver answers with 500


def import_request() -> dict[str, Any]:
    exams = [Exam(f"E{n}", 60, frozenset({f"s{n}", f"s{n + 1}"})) for n in range(8)]
    periods = [Period(f"P{n}", datetime(2090, 5, 1 + n, 9), 120) for n in range(6)]
    placed = {exam.id: Placement(f"P{n % 4}", (Seating("HALL", 2),)) for n, exam in enumerate(exams)}
    problem = Problem.of(exams=exams, periods=periods, rooms=[Room("HALL", 100)])
    file = formats.export("json", problem, placed).data
    return {"data": {"name": secrets.token_hex(4)}, "files": [("files", ("exams.json", file))]}


class Traffic:
    """Notes in `evidence` all that it is told."""

    def __init__(self, urls: list[str], seed: int) -> None:
        self.evidence, self._urls, self._seed = Evidence(), urls, seed
        self._client = httpx2.Client(headers=ADMIN, timeout=PATIENCE_SECONDS, trust_env=False, verify=False)
        self._secrets: dict[str, str] = {}
        self._receiver = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        threading.Thread(target=self._receiver.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self._client.close()
        self._receiver.shutdown()
        self._receiver.server_close()

    def send(self, method: str, path: str, **request: Any) -> httpx2.Response:
        """Until some server accepts it, always with the same idempotency key."""
        headers = AS_RUN | {"Idempotency-Key": secrets.token_hex()}
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                url = random.choice(self._urls) + path
                response = self._client.request(method, url, headers=headers, **request)
            except httpx2.TransportError:
                self.evidence.retries.append("broken")
                continue
            if response.is_success:
                return response
            self.evidence.retries.append(str(response.status_code))
            time.sleep(0.2)
        raise TimeoutError(f"no server accepted {method} {path}")

    def try_reading(self, url: str) -> None:
        """Once, with no retry, and on a new connection, as an old one may lead to a server since killed."""
        for path in ("/healthz", f"/v1/timetables/{next(iter(self.evidence.timetables))}"):
            try:
                response = httpx2.get(url + path, headers=ADMIN, timeout=30, trust_env=False, verify=False)
                self.evidence.reads.append(response.status_code)
            except httpx2.TransportError:
                self.evidence.reads.append(0)

    def set_up(self) -> None:
        for _ in range(TIMETABLES):
            name = self.send("POST", "/v1/timetables", **import_request()).json()["id"]
            made = self.evidence.timetables[name] = Timetable()
            hook = {"url": f"http://127.0.0.1:{self._receiver.server_port}/{name}"}
            self._secrets[name] = self.send("POST", f"/v1/timetables/{name}/webhooks", json=hook).json()[
                "secret"
            ]
            self._push(name, made, [CLASH | {"reason": "a clash for the runs to mend"}])

    @contextmanager
    def flowing(self) -> Iterator[None]:
        """On leaving, each client still waits for its last request to be accepted."""
        stopping = threading.Event()
        with ThreadPoolExecutor(WRITERS + RUN_STARTERS) as threads:
            clients = [threads.submit(self._write, writer, stopping) for writer in range(WRITERS)]
            clients += [
                threads.submit(self._start_runs, starter, stopping) for starter in range(RUN_STARTERS)
            ]
            try:
                yield
            finally:
                stopping.set()
            for client in clients:
                client.result()

    def _write(self, writer: int, stopping: threading.Event) -> None:
        """One student joins and leaves an exam by turns. Each event's reason is its own."""
        draw, numbers = random.Random(f"{self._seed} {writer}"), count()
        name, timetable = list(self.evidence.timetables.items())[writer % TIMETABLES]
        while not stopping.wait(draw.uniform(0, 2 * _PUSH_PAUSE)):
            batch = [
                {
                    "type": "student_withdrawn" if number % 2 else "student_enrolled",
                    "student": f"writer {writer}",
                    "exam": "E1",
                    "reason": f"{writer}-{number}",
                }
                for number in [next(numbers) for _ in range(draw.randint(1, 3))]
            ]
            self._push(name, timetable, batch)

    def _push(self, name: str, timetable: Timetable, batch: list[dict[str, str]]) -> None:
        last = self.send("POST", f"/v1/timetables/{name}/events", json=batch).json()["version"]
        for version, event in enumerate(batch, last - len(batch) + 1):
            timetable.acknowledged.append((version, event["reason"]))

    def _start_runs(self, starter: int, stopping: threading.Event) -> None:
        draw = random.Random(f"{self._seed} runs {starter}")
        while not stopping.wait(draw.uniform(0, 2 * _RUN_PAUSE)):
            (name, timetable), (path, body) = (
                draw.choice([*self.evidence.timetables.items()]),
                draw.choice(SOLVES),
            )
            timetable.started.append(
                self.send("POST", f"/v1/timetables/{name}/{path}", json=body).json()["id"]
            )

    def _handler(self) -> type[BaseHTTPRequestHandler]:
        timetables, known, draw = self.evidence.timetables, self._secrets, random.Random(self._seed)

        class Receiver(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                name, status = self.path[1:], 500
                # A sender that is killed halfway leaves a body that fails its signature.
                with suppress(OSError, standardwebhooks.WebhookVerificationError):
                    body = self.rfile.read(int(self.headers["content-length"]))
                    message = standardwebhooks.Webhook(known[name]).verify(body, dict(self.headers))
                    if draw.random() > _REFUSED_SHARE:
                        events = message["data"]["events"]
                        timetables[name].messages.append([(one["version"], one["hash"]) for one in events])
                        status = 204
                with suppress(OSError):
                    self.send_response(status)
                    self.end_headers()

            def handle(self) -> None:
                with suppress(OSError):
                    super().handle()

            def log_message(self, *_: Any) -> None:
                pass

        return Receiver

    def settle(self, seconds: float) -> None:
        """Wait until the service has nothing left to do. The checks report it if that never comes."""
        deadline = time.monotonic() + seconds
        for name, timetable in self.evidence.timetables.items():
            while time.monotonic() < deadline:
                heard = max((message[-1][0] for message in timetable.messages.copy()), default=0)
                newest = self.send("GET", f"/v1/timetables/{name}").json()["version"]
                if heard == newest and "examshift_active_runs 0" in self.send("GET", "/metrics").text:
                    break
                time.sleep(0.2)

    def collect(self) -> None:
        """Read back, through the API alone, what the service holds."""
        for name, timetable in self.evidence.timetables.items():
            url = f"/v1/timetables/{name}"
            timetable.verification = self.send("GET", f"{url}/verification").json()
            lines = map(json.loads, self.send("GET", f"{url}/log").text.splitlines())
            timetable.log = [line["event"] for line in lines if "event" in line]
            timetable.runs, timetable.proposals = self._all(f"{url}/runs"), self._all(f"{url}/proposals")

    def _all(self, path: str) -> list[dict[str, Any]]:
        items: list[dict[str, Any]] = []
        while page := self.send("GET", path, params={"limit": 1000, "offset": len(items)}).json()["items"]:
            items += page
        return items
