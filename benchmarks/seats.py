"""Seat numbers on real timetables: turning them on, and what they add to a push.

python -m benchmarks.seats
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial

from benchmarks.reference import DATA
from examshift.exam_day.seats import commands
from examshift.settings import ServiceSettings
from examshift.timetables.caller import Caller
from examshift.timetables.commands import importing, recording
from examshift.timetables.domain.seating import reseated
from examshift.timetables.repository import Repository
from examshift_engine import formats
from examshift_engine.model.changes import StudentEnrolled

PUSHES = 50
OFFICER = Caller("benchmark")


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def late_enrolments(repo: Repository, key: str, prefix: str) -> tuple[float, int]:
    """The median milliseconds of a push, and how many other students got another seat."""
    exams, times, others = sorted(repo.state(key).problem.exams), [], 0
    for exam in exams[:: len(exams) // PUSHES]:
        before, student = repo.state(key).problem, f"{prefix}-{exam}"
        times.append(
            cpu_seconds(partial(recording.push, repo, OFFICER, key, [StudentEnrolled(student, exam)]))
        )
        others += len(set(reseated(before, repo.state(key).problem)) - {student})
    return 1000 * statistics.median(times), others


def main() -> None:
    print("| Timetable | Turning on | A push, off | A push, on | Others reseated |\n|---|---|---|---|---|")
    for name in ("nottingham", "qx1"):
        files = formats.load_files(DATA / "office" / name, DATA / "office-timetables" / f"{name}.csv")
        with (
            tempfile.TemporaryDirectory() as folder,
            Repository(ServiceSettings(database_url=f"sqlite:///{folder}/seats.db")) as repo,
        ):
            key = importing.import_files(repo, OFFICER, name, files).id
            off, _ = late_enrolments(repo, key, "early")
            seconds = cpu_seconds(partial(commands.turn_on, repo, OFFICER, key))
            on, others = late_enrolments(repo, key, "late")
        print(f"| {name} | {seconds:.1f} s | {off:.1f} ms | {on:.1f} ms | {others} |", flush=True)


if __name__ == "__main__":
    main()
