"""A timetable whose people leave traces everywhere, and a search of a whole database for them."""

import threading
import zlib
from dataclasses import replace

from sqlalchemy import MetaData

from examshift.mail import commands as mail, contacts, link_lists
from examshift.runs.execution import Execution
from examshift.webhooks import outbox
from examshift_engine import Person, formats
from tests.service.support import OFFICER, enrolled, ok, small, upload

# Enough for these tests' traces. Nothing is sent, as no sender runs.
SETTINGS = {"webhook_private_addresses": True, "smtp_host": "127.0.0.1", "mail_from": "exams@example.org"}


def marked_problem(mark):
    """The small problem, with `mark` before each person's id."""
    problem, placed = small()
    exams = {
        name: replace(
            exam,
            students=frozenset(mark + one for one in exam.students),
            staff=frozenset(mark + one for one in exam.staff),
        )
        for name, exam in problem.exams.items()
    }
    people = {f"{mark}a2": Person(f"{mark}a2", unavailable=frozenset("5"))}
    return formats.export("json", replace(problem, exams=exams, people=people), placed).data


def busy_timetable(client, repo, mark):
    """Its address, and its scenario's. Student `mark`a2 is in every kind of record."""
    url, student = upload(client, marked_problem(mark), name="busy"), f"{mark}a2"
    key = url.rpartition("/")[2]

    def post(path, body, under=url):
        response = client.post(f"{under}/{path}", json=body, headers={"Idempotency-Key": f"{under}{path}"})
        assert response.is_success, response.text
        return response.json()

    post("webhooks", {"url": "http://127.0.0.1:1/"})
    post("links", {"subject": student})
    link_lists.everyones(repo, OFFICER, key, "https://exams.example")
    for person in (student, f"{mark}b1"):
        contacts.put_one(repo, OFFICER, key, person, f"Name-of-{person}", f"mail-of-{person}@example.org")
    mail.set_options(repo, OFFICER, key, enabled=True)
    mail.tell(repo, OFFICER, key, note=f"as {student} asked")
    ok(client.post("/v1/tokens", json={"name": "feed", "role": "feeder", "timetable_id": key}), 201)
    fillers = [enrolled(f"{mark}x", "A"), {"type": "student_withdrawn", "student": f"{mark}x", "exam": "A"}]
    post("events", [*fillers * 125, enrolled(student, "B", reason="sent in late")])  # enough for a snapshot
    scenario = "/v1/timetables/" + post("scenarios", {"name": "trial"})["id"]
    post("repairs", {"sitting_cost": 1}, scenario)
    rejected = ok(client.post(f"{url}/repairs", json={"sitting_cost": 1}))
    post(f"proposals/{rejected['id']}/reject", {"reason": f"{student} objects"})
    run = post("repairs", {"no_sitting": [student], "seconds": 300})  # too long to wait for, so it is a run
    Execution(repo, run["id"], 0, threading.Event()).execute()
    proposal = ok(client.get(f"{url}/runs/{run['id']}"))["proposal_id"]
    post(f"proposals/{proposal}/accept", {})
    outbox.fill(repo)
    return url, scenario


def tables_holding(repo, text):
    """Every column of every table that the database has, whether or not the code declares it."""
    found, tables = set(), MetaData()
    with repo.database.read() as session:
        tables.reflect(session.connection())
        for table in tables.tables.values():
            for row in session.connection().exec_driver_sql(f'SELECT * FROM "{table.name}"'):
                cells = (zlib.decompress(one) if isinstance(one, bytes | memoryview) else one for one in row)
                if any(text in str(cell) for cell in cells):
                    found.add(table.name)
    return found


def in_files(repo, text):
    """SQLite's own files, the write-ahead log too."""
    file = repo.database.file
    return any(text.encode() in one.read_bytes() for one in file.parent.glob(f"{file.name}*"))
