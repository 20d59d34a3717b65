"""Record a release. In a checkout of it, with `pg_dump` and EXAMSHIFT_TEST_POSTGRES_URL:

    python -m tests.compatibility.record NAME

The tests find the new folder by themselves. A recorded folder is never written again: it stands for
what is in users' hands. Add each release's new events and records to the story, here or in office_story.py,
first. Recording refuses a story that lacks an event type or a kind of rule.
"""

import gzip
import json
import os
import re
import secrets
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import psycopg
from fastapi.testclient import TestClient
from psycopg import sql
from sqlalchemy import make_url

from examshift.timetables.domain.events import EVENT_TYPES
from examshift_engine import Exam, Period, Person, Problem, Room, formats, generate
from examshift_engine.model.constraints import CONSTRAINT_KINDS
from tests.compatibility import office_story, stored, surface
from tests.compatibility.office_story import event
from tests.service.support import ADMIN, Server, at, enrolled, ok, upload, wait_for, wait_for_run
from tests.web.support import console_on

CLASH = enrolled("a2", "B", reason="changed course")
POLICY = {
    "weights": {"period": 50, "period_per_student": 5, "room": 5, "room_per_student": 1},
    "pins": ["D"],
    "now": "2127-05-01T09:00:00",
    "notice_hours": 24,
    "never_earlier": True,
    "max_moved": 3,
}
RULES = [
    {"kind": "after", "exam": "D", "other": "A", "min_gap": 1, "max_gap": 6},
    {"kind": "same_period", "exam": "E", "other": "D"},
    {"kind": "different_period", "exam": "B", "other": "D"},
    {"kind": "room_exclusive", "exam": "C"},
    {"kind": "allowed_periods", "exam": "A", "periods": ["1", "2"]},
    {"kind": "forbidden_periods", "exam": "B", "periods": ["8"]},
    {"kind": "required_rooms", "exam": "C", "rooms": ["HALL", "ANNEXE"]},
    {"kind": "pinned", "exam": "D"},
]
SUBJECTS = {
    "student": ["a1", "a2", "b1", "c1", "d1", "d7", "zoë"],
    "staff": ["t1", "t2"],
    "room": ["HALL", "LAB", "ANNEXE"],
}


def season():
    """Far in the future, so that no answer depends on the day of the test."""
    problem = Problem.of(
        exams=[
            Exam("A", 60, frozenset({"a1", "a2", "a3"}), "Algebra", frozenset({"t1"})),
            Exam("B", 60, frozenset({"b1"}), "Botany"),
            Exam("C", 60, frozenset({"a1", "c1"}), "Chemistry"),
            Exam("D", 60, frozenset(f"d{number}" for number in range(1, 8)), "Drama", max_rooms=2),
        ],
        periods=[Period(str(day), datetime(2127, 5, 9 + day, 9), 120) for day in range(1, 8)],
        rooms=[Room("HALL", 5, site="north"), Room("LAB", 4, site="south")],
        people=[Person("b1", unavailable=frozenset({"7"}))],
        timezone="Europe/London",
    )
    placed = {"A": at("1", HALL=3), "B": at("1", LAB=1), "C": at("2", HALL=2), "D": at("3", HALL=4, LAB=3)}
    return formats.export("json", problem, placed).data


def university():
    problem = generate.university(exams=10, students=60)
    later = timedelta(weeks=5218)
    periods = {name: replace(one, start=one.start + later) for name, one in problem.periods.items()}
    return formats.export("json", replace(problem, periods=periods), {}).data


class Timetable:
    def __init__(self, client, name, data):
        self.client, self.url = client, upload(client, data, name)

    def get(self, path=""):
        return ok(self.client.get(self.url + path))

    def post(self, path, body=None, status=200):
        return ok(self.client.post(self.url + path, json=body), status)

    def put(self, path, body):
        return ok(self.client.put(self.url + path, json=body))

    def push(self, *events):
        return self.post("/events", events)["version"]

    def decide(self, proposal, decision):
        self.post(f"/proposals/{proposal}/{decision}", {"reason": "agreed with the faculty"})

    def optimise(self, **request):
        run = self.post("/optimisations", {"iterations": 2000, **request}, 202)
        return wait_for_run(self.client, f"{self.url}/runs/{run['id']}", "finished")["proposal_id"]

    def repair_automatically(self, **setting):
        ok(self.client.put(f"{self.url}/auto-repair", json={"quiet_seconds": 0, **setting}))


def keyed(url, body, key):
    return {"url": url, "json": body, "headers": {"Idempotency-Key": key}}


def write_story(client, hook, received):
    """Use every feature that stores something. Gives what the tests need to know of the result."""
    main = Timetable(client, "summer", season())
    retries = [keyed(f"{main.url}/events", [CLASH], "push"), keyed(f"{main.url}/repairs", POLICY, "repair")]
    _, repair = (ok(client.post(**request)) for request in retries)
    retries.append(keyed(f"{main.url}/proposals/{repair['id']}/accept", {"reason": "agreed"}, "accept"))
    ok(client.post(**retries[-1]))
    main.decide(main.post("/moves", {"exam": "C", "period": "6"})["id"], "reject")
    main.push(
        event("room_added", room={"id": "ANNEXE", "seats": 6, "features": ["step-free"], "penalty": 2}),
        event("room_changed", room="LAB", features=["computers"], penalty=1),
        event("period_added", period={"id": "8", "start": "2127-05-17T14:00:00", "minutes": 180}),
        event("period_changed", period="7", minutes=150, penalty=5),
        event("exam_added", exam={"id": "E", "minutes": 90, "students": ["zoë"], "title": "Économie"}),
        event("exam_added", exam={"id": "F", "minutes": 30, "students": ["c1"], "max_rooms": 0}),
        event("exam_changed", exam="B", title="Botany II", staff=["t2"]),
        event("exams_placed", placements={"E": {"period": "3", "rooms": [{"room": "ANNEXE", "seats": 1}]}}),
        event("exam_moved", exam="F", period="5"),
        *(event("constraint_added", constraint=rule) for rule in RULES),
        event("person_changed", person={"id": "a3", "extra_time_percent": 25, "features": ["step-free"]}),
        event("person_changed", person={"id": "c1", "separate_room": True}),
        event("special_sitting_arranged", exam="D", students=["d7"], period="6", rooms=["LAB"]),
        event("special_sitting_arranged", exam="A", students=["a1"]),
        event("profile_changed", profile={"name": "own", "proximity": [8, 4], "split": 9, "hardship": 7}),
    )
    main.decide(main.post("/repairs")["id"], "accept")
    settled = main.get()["version"]
    main.push(event("exam_moved", exam="B", period="3", rooms=["LAB"], reason="a mistake"))
    main.post("/revert", {"version": settled, "reason": "undo the mistake"})
    first = main.push(event("room_closed", room="HALL", periods=["3"]), event("period_closed", period="1"))
    # Enough events for a snapshot, which is then of a timetable with violations.
    last = main.push(*[enrolled("x", "F"), event("student_withdrawn", student="x", exam="F")] * 110)
    main.push(
        event("room_reopened", room="HALL"),
        event("period_reopened", period="1"),
        event("special_sitting_cancelled", sitting="A~special1"),
        event("constraint_removed", constraint=RULES[2]),
        event("constraint_removed", constraint=RULES[-1]),  # a pin would hold D's sitting in its room
        event("exam_cancelled", exam="F"),
    )
    webhook = main.post("/webhooks", {"url": hook}, 201)
    main.repair_automatically(mode="accept", max_cost=5000, notice_hours=48, weights="fewest-exams")
    main.push(event("room_closed", room="LAB", periods=["6"]))
    wait_for(lambda: main.get()["feasible"])
    main.repair_automatically(mode="propose", weights=POLICY["weights"], max_moved=4, never_earlier=True)
    main.push(enrolled("b1", "A"), enrolled("zoë", "D"), event("period_closed", period="2"))
    main.push(event("student_withdrawn", student="zoë", exam="D"))
    version = main.get()["version"]
    wait_for(lambda: any(one["base_version"] == version for one in main.get("/proposals")["items"]))
    to_accept = [f"{main.url}/proposals/{main.post('/repairs', POLICY)['id']}/accept"]
    main.post("/choices", {"count": 2, "weights": "fewest-students"})

    stuck = Timetable(client, "stuck", season())
    stuck.push(CLASH, event("constraint_added", constraint={"kind": "pinned", "exam": "A"}))
    impossible = stuck.post("/repairs", {"pins": ["B"]})
    assert impossible["status"] == "impossible"
    assert all(impossible[part] for part in ("causes", "remedies", "sittings"))
    assert {bool(remedy["policy"]) for remedy in impossible["remedies"]} == {True, False}
    to_accept.append(f"{stuck.url}/proposals/{impossible['id']}/sittings")

    moving = Timetable(client, "moving", season())
    move = moving.post("/moves", {"exam": "A", "period": "2", "max_moved": 2})
    to_accept.append(f"{moving.url}/proposals/{move['id']}/accept")

    campus = Timetable(client, "campus", university())
    campus.decide(campus.optimise(method="cheng"), "accept")
    better = campus.optimise(max_moved=4, max_students=200, seeds=2, weights="fewest-exams")
    to_accept.append(f"{campus.url}/proposals/{better}/accept")

    tokens = [
        ok(client.post("/v1/tokens", json={"name": role, "role": role, "timetable_id": only}), 201)
        for role, only in [("viewer", None), ("feeder", webhook["timetable_id"]), ("admin", None)]
    ]
    ok(client.delete(f"/v1/tokens/{tokens[-1]['id']}"))
    links = [main.post("/links", {"kind": kind, "subject": SUBJECTS[kind][0]}, 201) for kind in SUBJECTS]
    links.append(main.post("/links", {"kind": "student", "subject": "a2"}, 201))
    ok(client.delete(f"{main.url}/links/{links[-1]['id']}"))
    wait_for(lambda: len(received) > 1)
    wait_for(lambda: main.get(f"/webhooks/{webhook['id']}/deliveries")["items"][0]["version"] == version)
    assert main.get("/verification")["snapshots"]
    return {
        "timetables": [one.url for one in (main, stuck, moving, campus)],
        "padding": [version for version in range(first + 3, last) if abs(version - 250) > 1],
        "retries": retries,
        "to_accept": to_accept,
        "tokens": [token["token"] for token in tokens],
        "links": [link["secret"] for link in links],
        "webhook": webhook,
    }


def questions(client, story):
    yield from ("/v1/timetables", "/v1/tokens")
    yield from office_story.questions(client, story["office"])
    for url in story["timetables"]:
        newest = ok(client.get(url))["version"]
        for version in sorted(set(range(1, newest + 1)) - set(story["padding"]), reverse=True):
            yield f"{url}?version={version}"
            yield from (f"{url}/export?format={form}&version={version}" for form in ("json", "room-lists"))
        for path in (
            "verification",
            "events?limit=1000",
            "diff",
            "notices",
            "hardships",
            "export?format=csv",
        ):
            yield f"{url}/{path}"
        yield from (f"{url}/{path}" for path in ("auto-repair", "proposals", "runs", "links", "webhooks"))
        for proposal in ok(client.get(f"{url}/proposals"))["items"]:
            yield from (f"{url}/proposals/{proposal['id']}{path}" for path in ("", "/notices"))
    url = story["timetables"][0]
    yield f"{url}/webhooks/{story['webhook']['id']}/deliveries"
    yield f"{url}?at={ok(client.get(f'{url}/events'))['items'][2]['at']}"
    for exam in "ABCDE":
        yield from (f"{url}/events?exam={exam}", f"{url}/explanation?exam={exam}")
    for kind, subjects in SUBJECTS.items():
        for subject in subjects:
            yield f"{url}/events?{kind.replace('staff', 'student')}={subject}"
            yield from (f"{url}/calendar?kind={kind}&subject={subject}{past}" for past in ("", "&version=28"))
    yield from (f"/calendars/{secret}.ics" for secret in story["links"])


def without(value, *keys):
    if isinstance(value, dict):
        return {key: without(part, *keys) for key, part in value.items() if key not in keys}
    return [without(part, *keys) for part in value] if isinstance(value, list) else value


def promised(response):
    """Sentences that are worded afresh on each reading may change, and snapshots may be dropped."""
    stored_as_worded = "/proposals" in response.url.path and response.request.method == "GET"
    return without(
        stored.answer(response), "summary", "detail", "snapshots", *["message"] * (not stored_as_worded)
    )


def record_answers(client, story):
    story["answers"] = {url: promised(client.get(url)) for url in questions(client, story)}
    assert [url for url, found in story["answers"].items() if found["status"] != 200] == [
        f"/calendars/{story['links'][-1]}.ics"
    ]
    story["retries"] = [[request, promised(client.post(**request))] for request in story["retries"]]
    decisions = {}
    for url in story.pop("to_accept"):
        recorded = ok(client.post(url))
        after = promised(client.get(f"{url.partition('/proposals')[0]}/export?format=json"))
        decisions[url] = {"recorded": recorded, "after": after}
    story["decisions"] = decisions
    del story["padding"]


def postgres_schema(run):
    """The release's tables on PostgreSQL, with the job that it would have queued for `run`."""
    server = make_url(os.environ["EXAMSHIFT_TEST_POSTGRES_URL"]).set(drivername="postgresql")
    name = f"examshift_test_{secrets.token_hex(4)}"
    url = server.set(database=name).render_as_string(hide_password=False)
    with psycopg.connect(server.render_as_string(hide_password=False), autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            with console_on(url) as app, psycopg.connect(url) as connection:
                client = TestClient(app, headers=ADMIN)
                other = Timetable(client, "any", season()).post("/optimisations", {}, 202)["id"]
                columns = "queue_name, task_name, args"
                row = connection.execute(f"SELECT {columns}::text FROM procrastinate_jobs").fetchone()
                values = sql.SQL(", ").join(map(sql.Literal, row)).as_string().replace(other, run)
            dump = subprocess.check_output(["pg_dump", "--schema-only", "--no-owner", url], text=True)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
    # With no schema named, it loads into whichever one a test has.
    dump = re.sub(r"^(--|\\|SET |SELECT pg_catalog).*\n", "", dump, flags=re.M).replace("public.", "")
    job = f"INSERT INTO procrastinate_jobs ({columns}) VALUES ({values});"
    return f"SET LOCAL check_function_bodies = false;\n{dump}\n{job}\n"


def require_complete(connection):
    logged = connection.execute("SELECT type, data FROM events").fetchall()
    kinds = {json.loads(data)["constraint"]["kind"] for type, data in logged if type == "constraint_added"}
    missing = (set(EVENT_TYPES) - {type for type, _ in logged}) | (set(CONSTRAINT_KINDS) - kinds)
    assert not missing, f"add these to the story: {sorted(missing)}"


def record(release, scratch):
    file = scratch / "examshift.db"
    url = f"sqlite:///{file}"
    with stored.receiver(lambda count: 200 if count == 1 else 503) as (hook, received):
        server = Server(url, scratch / "log", webhook_private_addresses=True).start()
        try:
            story = write_story(server.client, hook, received)
            story["office"] = office_story.write(Timetable(server.client, "office", season()), hook, url)
        finally:
            server.stop()
    with console_on(url) as app:
        client, runs = TestClient(app, headers=ADMIN), story["timetables"][1]
        cancelled = ok(client.post(f"{runs}/optimisations"), 202)
        ok(client.post(f"{runs}/runs/{cancelled['id']}/cancel"))
        request = POLICY | {"local": True}
        run = ok(client.post(f"{runs}/repairs", json=request, headers={"Prefer": "respond-async"}), 202)
        story["queued"] = f"{runs}/runs/{run['id']}"
        with closing(sqlite3.connect(file)) as connection:
            require_complete(connection)
            dump = "\n".join(connection.iterdump())
            pending = "SELECT body FROM deliveries WHERE state = 'pending' ORDER BY version"
            story["pending"] = [json.loads(body) for (body,) in connection.execute(pending)]
        record_answers(client, story)
    files = {
        "sqlite.sql": dump,
        "postgres.sql": postgres_schema(run["id"]),
        "expected.json": json.dumps(story, indent=1),
    }
    parts = {name: describe() for name, describe in surface.PARTS.items()}
    release.mkdir()
    for name, text in files.items():
        (release / f"{name}.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    (release / "surface.json").write_text(in_lines(parts, 4) + "\n")


def in_lines(value, depth):
    """JSON with a line for each route, command or type."""
    if not (depth and value and isinstance(value, dict)):
        return json.dumps(value, separators=(",", ":"))
    lines = (
        f"{json.dumps(key)}:{in_lines(part, 1 if key == 'shapes' else depth - 1)}"
        for key, part in value.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


if __name__ == "__main__":
    if len(sys.argv) != 2 or (folder := Path(__file__).parent / sys.argv[1]).exists():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary, surface.own_settings():
        record(folder, Path(temporary))
