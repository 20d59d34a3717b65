"""Migrations, backups, and data written by the first release.

The files in first_format/ must never be regenerated: they stand for what is in users' hands.
"""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlmodel import SQLModel

from examshift import backup
from examshift.access import tokens
from examshift.errors import Unavailable
from examshift.runs import lifecycle
from examshift.store import schema
from examshift.timetables.commands import recording
from examshift.timetables.queries import catalogue, history, proposals
from examshift.timetables.queries.verification import verify
from examshift_engine import InputError
from examshift_engine.model.changes import StudentEnrolled
from tests.service.support import ADMIN_TOKEN, OFFICER

FIRST = Path(__file__).parent / "first_format"
BACKUP = (FIRST / "backup.jsonl").read_bytes().splitlines(keepends=True)


def test_the_migrations_match_the_tables(repo):
    def is_ours(name, kind, _):
        return kind != "table" or not name.startswith("procrastinate_")

    with repo.database.read() as session:
        context = MigrationContext.configure(session.connection(), opts={"include_name": is_ours})
        assert compare_metadata(context, SQLModel.metadata) == []
        assert context.get_current_revision() == schema.REVISION
    assert ScriptDirectory(str(schema.migrations_folder())).get_current_head() == schema.REVISION


def test_servers_that_start_together_migrate_once(open_repo, database_url):
    with ThreadPoolExecutor(4) as threads:
        ledgers = list(threads.map(open_repo, [database_url] * 4))
    assert [catalogue.list_timetables(repo) for repo in ledgers] == [[]] * 4


def test_a_database_from_a_newer_release_is_refused(repo, open_repo, database_url):
    with repo.database.write() as session:
        session.connection().exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Unavailable, match="newer examshift"):
        open_repo(database_url)


def assert_opens_whole(repo):
    expected = json.loads((FIRST / "expected.json").read_text())
    key = catalogue.find(repo, "first format")
    report = verify(repo, key)
    assert (report.faults, report.hash) == ([], expected["hash"])
    assert len({event.type for event in history.events(repo, key).items}) == 25
    for version, placements in enumerate(expected["placements"], 1):
        state = repo.state(key, version=version)
        found = {
            name: " ".join([place.period, *(f"{seating.room}:{seating.seats}" for seating in place.rooms)])
            for name, place in state.timetable.items()
        }
        assert found == placements, version
    assert (state.version, state.score.distance) == (report.version, expected["violations"])
    assert {name: sorted(exam.students) for name, exam in state.problem.exams.items()} == expected["students"]
    assert [event.version for event in history.events(repo, key, student="a2").items] == expected["a2"]
    assert [found.state for found in proposals.list_proposals(repo, key)] == expected["proposals"]
    assert tokens.authenticate(repo, ADMIN_TOKEN).role == "admin"
    assert catalogue.auto_repair_of(repo, key).max_cost == 500
    assert recording.push(repo, OFFICER, key, [StudentEnrolled("new", "A")]).version == report.version + 1
    return key


def test_a_database_of_the_first_format_opens_whole(open_repo, tmp_path):
    with closing(sqlite3.connect(tmp_path / "first.db")) as connection:
        connection.executescript((FIRST / "database.sql").read_text())
    repo = open_repo(f"sqlite:///{tmp_path / 'first.db'}")
    key = assert_opens_whole(repo)
    assert verify(repo, key).snapshots > 0
    assert [run.state for run in lifecycle.list_runs(repo, key)] == ["finished"]


def test_a_backup_of_the_first_format_opens_whole_and_is_the_way_between_databases(repo, open_repo, tmp_path):
    backup.restore(repo, "first", BACKUP)
    other = open_repo(f"sqlite:///{tmp_path / 'other.db'}")
    tokens.ensure_admin(other)
    backup.restore(other, "again", b"".join(backup.dump(repo, access=True)).splitlines())
    assert_opens_whole(repo)
    assert_opens_whole(other)
    assert b'{"token":' not in b"".join(backup.dump(repo))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "not an examshift backup"),
        ([b"student,exam\n"], "row 1: this is not a line"),
        ([b'{"examshift_backup": 2}'], "newer examshift"),
        (BACKUP[:-1], "cut short"),
        ([*BACKUP[:5], BACKUP[5][:40]], "row 6: this is not a line"),
        (BACKUP[:3] + BACKUP[4:], "row 4: event 3 is missing"),
        (
            [line.replace(b"changed course", b"other reason") for line in BACKUP],
            "event 2 does not match its hash",
        ),
    ],
)
def test_a_damaged_backup_restores_nothing(repo, lines, message):
    with pytest.raises(InputError, match=message):
        backup.restore(repo, "file", lines)
    assert catalogue.list_timetables(repo) == []
