"""A real process that stops itself inside a write."""

import os
import subprocess
import sys
from contextlib import contextmanager

FREEZING = """
import os, signal, sys
from contextlib import nullcontext
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from examshift_engine.model.changes import StudentEnrolled

url, timetable, stalled, where = sys.argv[1:]
with Repository(ServiceSettings(database_url=url, stalled_seconds=stalled)).transaction(timetable, "x") as tx:
    tx.append(tx.prepare([StudentEnrolled("frozen", "C")]))
    driver = tx.session.connection().connection.driver_connection
    with driver.pipeline() if where == "in a statement" else nullcontext():
        driver.execute("SELECT 1").fetchall()
        os.kill(os.getpid(), signal.SIGSTOP)
"""


@contextmanager
def frozen_in_a_write(database_url, timetable, stalled_seconds=600, where="between statements"):
    command = [sys.executable, "-c", FREEZING, database_url, timetable, str(stalled_seconds), where]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1]), process.stderr.read()
            yield process
        finally:
            process.kill()
