"""Seeded seasons on a moving clock. For a longer hunt, set EXAMSHIFT_TEST_SEASONS to how many."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from examshift import backup
from examshift.access import tokens
from examshift.api.app import create_app
from examshift.store.tables import SnapshotRow
from examshift.timetables.domain import batches
from tests.service.simulation import Season, exports
from tests.service.support import ADMIN

SEASONS = max(3, int(os.environ.get("EXAMSHIFT_TEST_SEASONS", "0")))
MUST_HAPPEN = {
    *("enrolment", "enrolment with a clash", "withdrawal", "extra time", "absence"),
    *("outage", "past outage", "room closed for good", "fewer seats", "abandoned"),
    *("day lost", "past day lost", "reserve day reopened", "reserve day used"),
    *("violation accepted", "move", "move into the past refused", "revert", "undo", "undo refused"),
    *("repair", "late repair", "late repair refused", "sitting arranged", "reseating"),
    *("automatic repair", "automatic repair of the rest"),
}
READER = """
import json, sys
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from examshift_engine import formats

with Repository(ServiceSettings(database_url=sys.argv[1])) as repo:
    pairs = [repo.state(timetable, version=version).pair for timetable, version in json.load(sys.stdin)]
exports = [[formats.export(name, *pair).data for name in ("json", "room-lists")] for pair in pairs]
print(json.dumps([[data.decode("utf-8-sig") for data in both] for both in exports]))
"""


@pytest.fixture
def receiver():
    """A webhook needs an address, though its messages are read from the outbox and never sent."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"


def read_afresh(database, copy, versions):
    """In another process, from the log alone."""
    with closing(sqlite3.connect(database)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
        with target:
            assert target.execute(f"DELETE FROM {SnapshotRow.__tablename__}").rowcount
    command = [sys.executable, "-c", READER, f"sqlite:///{copy}"]
    return json.loads(subprocess.check_output(command, input=json.dumps(versions), text=True))


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("settings", [{"webhook_private_addresses": True}])
def test_whole_seasons_keep_the_past_and_tell_everyone(
    client, repo, open_repo, clock, receiver, tmp_path, monkeypatch
):
    monkeypatch.setattr(batches, "SNAPSHOT_EVERY", 7)  # so that even a short log has some
    done, seen = Counter(), {}
    for seed in range(SEASONS):
        season = Season(client, clock, receiver, seed)
        try:
            season.play()
        except Exception:
            print(f"seed {seed}", *season.story, sep="\n")
            raise
        assert season.get("/verification")["faults"] == []
        done += season.done
        seen |= {(season.id, version): texts for version, texts in season.seen.items()}
    assert MUST_HAPPEN - done.keys() == set()

    afresh = read_afresh(repo.database.file, tmp_path / "copy.db", list(seen))
    assert [key for key, texts in zip(seen, afresh, strict=True) if texts != seen[key]] == []

    restored = open_repo(f"sqlite:///{tmp_path / 'restored.db'}")
    backup.restore(restored, "dump", b"".join(backup.dump(repo)).splitlines())
    tokens.ensure_admin(restored)
    with TestClient(create_app(restored), headers=ADMIN) as other:
        for (timetable, version), texts in seen.items():
            assert exports(other, f"/v1/timetables/{timetable}", version) == texts
