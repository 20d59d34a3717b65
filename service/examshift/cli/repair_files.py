"""Writing repairs to files, with whatever else it takes to read them back."""

from collections.abc import Sequence
from pathlib import Path

from examshift_engine import Problem, Repair, formats
from examshift_engine.formats.writing import format_for
from examshift_engine.model.changes import Change, ViolationAccepted

SEATS_NOT_HELD = (
    "This format holds each room's seat count, but not who sits there. For room lists that agree with the "
    "notices, write the timetable as .json."
)


def numbered(out: Path, count: int) -> list[Path]:
    """The first goes to `out`, and the others to numbered files beside it."""
    return [out, *(out.with_stem(f"{out.stem}-{number}") for number in range(2, count + 1))]


def changes_beside(out: Path) -> Path:
    return out.with_name(f"{out.stem}-changes.json")


def write_repairs(
    out: Path, problem: Problem, repairs: Sequence[Repair], *, with_acceptances: bool
) -> tuple[list[str], list[str]]:
    """The files written, and notes on them. Only JSON holds everything, so another gets a file of events."""
    written, notes = list[Path](), list[str]()
    for path, repair in zip(numbered(out, len(repairs)), repairs, strict=True):
        after = repair.problem or problem
        formats.write_timetable(path, after, repair.timetable)
        written.append(path)
        if format_for(path, after) == "json":
            continue
        kept = (after.acceptances[one.id] for one in repair.score.accepted if with_acceptances)
        changes: list[Change] = [ViolationAccepted(one, reason=one.reason) for one in kept]
        if changes := [*changes, *(one.change for one in repair.arranged)]:
            formats.write_changes(beside := changes_beside(path), changes)
            written.append(beside)
            notes.append(f"To read {path} back as a SOLUTION, give {beside} as a further --events.")
        if after.seat_plans and SEATS_NOT_HELD not in notes:
            notes.append(SEATS_NOT_HELD)
    return list(map(str, written)), notes
