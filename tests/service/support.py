"""A small problem whose every answer can be worked out by eye, and real processes to test against."""

import os
import socket
import subprocess
import sys
import time
from datetime import datetime

import httpx2

from examshift.timetables.caller import Caller
from examshift_engine import Exam, Period, Placement, Problem, Room, Seating, formats

ADMIN_TOKEN = "token-for-tests"
ADMIN = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
OFFICER = Caller("officer")
EXAMSHIFT = [sys.executable, "-m", "examshift"]


def at(period, **rooms):
    return Placement(period, tuple(Seating(room, seats) for room, seats in rooms.items()))


def small():
    """A and B share period 1 and no student. C shares a1 with A. D is split. Periods 4 and 5 are empty."""
    problem = Problem.of(
        exams=[
            Exam("A", 60, frozenset({"a1", "a2", "a3"}), "Algebra", frozenset({"t1"})),
            Exam("B", 60, frozenset({"b1"}), "Botany"),
            Exam("C", 60, frozenset({"a1", "c1"}), "Chemistry"),
            Exam("D", 60, frozenset({"d1", "d2", "d3", "d4", "d5", "d6", "d7"}), "Drama", max_rooms=2),
        ],
        periods=[Period(str(day), datetime(2027, 5, 9 + day, 9), 120) for day in range(1, 6)],
        rooms=[Room("HALL", 5), Room("LAB", 4)],
        timezone="Europe/London",
    )
    placed = {"A": at("1", HALL=3), "B": at("1", LAB=1), "C": at("2", HALL=2), "D": at("3", HALL=4, LAB=3)}
    return problem, placed


def small_file(*, placed=True):
    problem, timetable = small()
    return formats.export("json", problem, timetable if placed else {}).data


def enrolled(student, exam, **others):
    return {"type": "student_enrolled", "student": student, "exam": exam, **others}


CLASH = enrolled("a2", "B")
# With a2, B has two students, so a new period costs 10 x (10 + 2). Moving A would cost 130.
CLASH_COST = 120


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def upload(client, data=None, name="small"):
    """Import a timetable, and give its URL."""
    files = [("files", ("small.json", data or small_file()))]
    return "/v1/timetables/" + ok(client.post("/v1/timetables", data={"name": name}, files=files), 201)["id"]


def wait_for(condition, seconds=120):
    """The limit only turns a hang into a failure."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def wait_for_run(client, run_url, *states):
    def reached():
        response = client.get(run_url)
        run = response.json() if response.status_code == 200 else {}
        assert run.get("state") in (None, "queued", "running", *states), run
        return run if run.get("state") in states else None

    return wait_for(reached)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Process:
    """An `examshift` command that runs until stopped. Its output goes to `log`."""

    def __init__(self, arguments, database_url, log, **settings):
        settings = {
            "database_url": database_url,
            "admin_token": ADMIN_TOKEN,
            "preload_kernels": False,
        } | settings
        self.environment = os.environ | {
            f"EXAMSHIFT_{key.upper()}": str(value) for key, value in settings.items()
        }
        self.arguments, self.log = arguments, log
        self.process = None

    def launch(self):
        with self.log.open("ab") as log:
            return subprocess.Popen(
                [*EXAMSHIFT, *self.arguments], env=self.environment, stdout=log, stderr=log
            )

    def start(self):
        self.process = self.launch()
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)


class Server(Process):
    def __init__(self, database_url, log, **settings):
        port = free_port()
        super().__init__(["serve", "--port", str(port)], database_url, log, **settings)
        self.url = f"http://127.0.0.1:{port}"
        self.client = self.new_client()

    def new_client(self):
        return httpx2.Client(base_url=self.url, headers=ADMIN, timeout=120, trust_env=False, verify=False)

    def start(self):
        super().start()
        wait_for(self.is_ready)
        return self

    def is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.client.get("/healthz").status_code == 200
        except httpx2.TransportError:
            return False
