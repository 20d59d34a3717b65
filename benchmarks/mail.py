"""One publication mailed to 30,000 people, through a kill of the server and an outage of SMTP.

python -m benchmarks.mail [--people N] [--database-url URL]

A real `examshift serve` sends to aiosmtpd on loopback. The database must be empty, and is left as it ends.
Exits with 1 if anyone is missed, or if more is repeated than was in flight.
"""

import argparse
import os
import re
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import httpx2
from aiosmtpd.controller import Controller

from benchmarks.reference import print_table
from examshift_engine import Placement, Seating, formats, generate
from examshift_engine.formats.personal_timetables import people_of

CONNECTIONS, TOKEN = 2, secrets.token_hex()


class Postbox:
    def __init__(self) -> None:
        self.port, self.taken = free_port(), 0
        self.counts: Counter[str] = Counter()
        self.ids: dict[str, set[bytes]] = defaultdict(set)
        self.on_message: Callable[[], None] = lambda: None

    def start(self) -> None:
        self.controller = Controller(
            self, "127.0.0.1", self.port, ready_timeout=60, server_hostname="postbox"
        )
        self.controller.start()

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        (to,) = envelope.rcpt_tos
        self.counts[to] += 1
        self.ids[to].update(re.findall(rb"\r\nMessage-ID: (\S+)", envelope.content))
        self.taken += 1
        self.on_message()
        return "250 OK"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 1800
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("gave up waiting")
        time.sleep(0.2)


def serve(client: httpx2.Client, settings: dict[str, object]) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("EXAMSHIFT_")}
    environment |= {f"EXAMSHIFT_{name.upper()}": str(value) for name, value in settings.items()}
    command = [sys.executable, "-m", "examshift", "serve", "--port", str(client.base_url.port)]
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)

    def is_ready() -> bool:
        if process.poll() is not None:
            sys.exit("the server did not start")
        try:
            return client.get("/healthz").is_success
        except httpx2.TransportError:
            return False

    wait_for(is_ready)
    return process


def university(students: int) -> tuple[bytes, list[dict[str, object]], list[str]]:
    """A file, events that move every exam, and its people. Mail needs no feasible timetable."""
    problem = generate.university(exams=max(10, students // 20), students=students)
    periods, rooms = [one.id for one in problem.period_list if not one.closed], list(problem.rooms)
    places = {exam: place for place, exam in enumerate(problem.exams)}
    timetable = {
        name: Placement(periods[at % len(periods)], (Seating(rooms[at % len(rooms)], paper.seats),))
        for name, paper in problem.papers.items()
        for at in [places[paper.exam]]
    }
    moves: list[dict[str, object]] = [
        {"type": "exam_moved", "exam": exam, "period": periods[(at + 1) % len(periods)]}
        | {"rooms": [rooms[at % len(rooms)]]}
        for exam, at in places.items()
    ]
    people = sorted(set().union(*people_of(problem).values()))
    return formats.export("json", problem, timetable).data, moves, people


def run(students: int, database_url: str) -> bool:
    data, moves, people = university(students)
    postbox, rows = Postbox(), []
    headers = {"Authorization": f"Bearer {TOKEN}"}
    client = httpx2.Client(
        base_url=f"http://127.0.0.1:{free_port()}", headers=headers, timeout=600, trust_env=False
    )
    settings = {
        "database_url": database_url,
        "admin_token": TOKEN,
        "preload_kernels": False,
        "log_level": "error",
    }
    settings |= {"smtp_host": "127.0.0.1", "smtp_port": postbox.port, "smtp_security": "none"}
    settings |= {"smtp_connections": CONNECTIONS, "smtp_timeout_seconds": 5, "mail_retry_seconds": [1] * 5}
    settings |= {
        "mail_from": "exams@example.edu",
        "mail_per_minute": 10**9,
        "public_url": "https://example.edu",
    }

    def timed(name: str, call: Callable[[], httpx2.Response]) -> httpx2.Response:
        began, response = time.perf_counter(), call().raise_for_status()
        rows.append((name, f"{time.perf_counter() - began:.2f} s"))
        return response

    postbox.start()
    server = serve(client, settings)
    try:
        made = client.post("/v1/timetables", data={"name": "Large"}, files={"files": ("large.json", data)})
        url = f"/v1/timetables/{made.raise_for_status().json()['id']}"
        client.put(f"{url}/publishing", json={"mode": "manual"}).raise_for_status()
        client.put(f"{url}/mail", json={"enabled": True}).raise_for_status()
        sheet = "Student ID,Name,Email\n" + "".join(
            f"{one},Person {one},{one}@example.edu\n" for one in people
        )
        timed(
            "Upload the contacts",
            partial(client.post, f"{url}/contacts", files={"file": ("contacts.csv", sheet)}),
        )
        links = partial(client.post, f"{url}/standing-links?format=csv")
        same = timed("Make everyone's link", links).content == timed("Ask for them again", links).content
        path = client.put(f"{url}/public", json={"enabled": True}).json()["path"]
        client.get(path).raise_for_status()
        timed("Read the public page 100 times", lambda: [client.get(path) for _ in range(100)][-1])
        client.post(f"{url}/events", json=moves).raise_for_status()
        timed("Preview the mail", partial(client.get, f"{url}/mail/preview"))

        killed = server
        postbox.on_message = lambda: killed.kill() if postbox.taken == len(people) // 3 else None
        began = time.perf_counter()
        client.post(f"{url}/publications", json={}).raise_for_status()
        wait_for(lambda: killed.poll() is not None)
        server = serve(client, settings)
        wait_for(lambda: postbox.taken >= 2 * len(people) // 3)
        postbox.controller.stop()
        wait_for(lambda: client.get(f"{url}/mail").json()["trouble"])
        time.sleep(5)
        at_outage = postbox.taken
        postbox.start()
        wait_for(lambda: postbox.taken >= len(people) and not client.get(f"{url}/mail").json()["waiting"])
        seconds = time.perf_counter() - began
    finally:
        server.kill()
        server.wait()
    postbox.controller.stop()

    missed = sum(f"{one}@example.edu" not in postbox.counts for one in people)
    repeated, one_id = postbox.taken - len(postbox.counts), all(len(ids) == 1 for ids in postbox.ids.values())
    rows += [
        ("People", f"{len(people):,}"),
        ("Messages taken before the kill, and the outage", f"{len(people) // 3:,}, {at_outage:,}"),
        ("From publishing to the last message", f"{seconds:.0f} s, {len(people) / seconds:.0f} a second"),
        ("Missed", str(missed)),
        (f"Repeated (at most {2 * CONNECTIONS} were in flight)", str(repeated)),
        ("Each repeat has its first Message-ID", "yes" if one_id else "no"),
    ]
    print_table(["What", "Result"], rows)
    return same and one_id and not missed and repeated <= 2 * CONNECTIONS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=30_000, help="students; their staff are mailed too")
    parser.add_argument("--database-url", help="by default, a temporary SQLite file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not run(arguments.people, arguments.database_url or f"sqlite:///{folder}/mail.db"))


if __name__ == "__main__":
    main()
