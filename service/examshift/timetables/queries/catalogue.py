"""Listing timetables, finding one, and reading its summary and settings."""

from datetime import datetime

from pydantic import BaseModel
from sqlmodel import col, select

from examshift.errors import NotFound
from examshift.store.tables import TimetableRow
from examshift.timetables.caller import Caller
from examshift.timetables.domain.events import AUTO_REPAIR, AutoRepair
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import InputError, Violation
from examshift_engine.scoring.counts import Counts


class Listing(BaseModel):
    """A scenario has a `parent_id`, and last took in its `base_version`. It became `applied_version`."""

    id: str
    name: str
    version: int
    created_at: datetime
    updated_at: datetime
    archived_at: datetime | None = None
    parent_id: str | None = None
    base_version: int | None = None
    applied_version: int | None = None


class Summary(BaseModel):
    """A timetable at one version. `at` is when that version was recorded.

    `violations` are those that count. The `accepted` ones do not, nor those that are `past` as at `now`.
    """

    id: str
    name: str
    version: int
    at: datetime
    hash: str
    feasible: bool
    penalty: int
    penalties: dict[str, int]
    violations: list[Violation]
    exams: int
    placed: int
    students: int
    periods: int
    rooms: int
    profile: str
    timezone: str
    accepted: list[Violation] = []
    past: list[Violation] = []
    now: datetime | None = None
    archived_at: datetime | None = None
    parent_id: str | None = None
    counts: Counts = {}


def list_timetables(
    repo: Repository, caller: Caller | None = None, *, everything: bool = False
) -> list[Listing]:
    """Those the caller may see, oldest first. `everything` adds scenarios and archived timetables."""
    with repo.database.read() as session:
        rows = session.exec(select(TimetableRow).order_by(col(TimetableRow.created_at)))
        found = [Listing(**row.model_dump()) for row in rows if not caller or caller.reaches(row.id)]
    own = caller and caller.timetable
    return [one for one in found if everything or one.id == own or not (one.parent_id or one.archived_at)]


def under_parents(listings: list[Listing]) -> list[Listing]:
    """In the same order, but with each scenario after its live timetable."""
    places = {one.id: place for place, one in enumerate(listings)}
    return sorted(
        listings, key=lambda one: (places.get(one.parent_id or "", places[one.id]), bool(one.parent_id))
    )


def find(repo: Repository, id_or_name: str) -> str:
    """The id of the timetable that a person means. A live one comes before any namesake."""
    listings = list_timetables(repo, everything=True)
    found = [item.id for item in listings if item.id == id_or_name]
    named = [item for item in listings if item.name == id_or_name]
    in_use = [item for item in named if not item.archived_at] or named
    found = found or [item.id for item in in_use if not item.parent_id] or [item.id for item in in_use]
    if len(found) > 1:
        raise InputError(f"{len(found)} timetables are named {id_or_name}; give an id: {', '.join(found)}")
    if not found:
        raise NotFound(f"there is no timetable {id_or_name} in {repo.database}")
    return found[0]


def _row(repo: Repository, timetable: str) -> TimetableRow:
    with repo.database.read() as session:
        if row := session.get(TimetableRow, timetable):
            return row
    raise NotFound(f"there is no timetable {timetable}")


def listing_of(repo: Repository, timetable: str) -> Listing:
    return Listing(**_row(repo, timetable).model_dump())


def name_of(repo: Repository, timetable: str) -> str:
    return _row(repo, timetable).name


def auto_repair_of(repo: Repository, timetable: str) -> AutoRepair:
    stored = _row(repo, timetable).auto_repair
    return AUTO_REPAIR.validate_json(stored) if stored else AutoRepair(mode="off")


def summarise(repo: Repository, state: State) -> Summary:
    row = _row(repo, state.id)
    summary = summary_of(row.name, state)
    summary.archived_at, summary.parent_id = row.archived_at, row.parent_id
    return summary


def summary_of(name: str, state: State) -> Summary:
    problem, now = state.problem, state.now
    score = state.score_at(now)
    return Summary(
        id=state.id,
        name=name,
        version=state.version,
        at=state.at,
        hash=state.hash,
        feasible=score.feasible,
        penalty=score.penalty,
        penalties=dict(score.penalties),
        violations=list(score.violations),
        exams=len(problem.exams),
        placed=len(state.timetable)
        - sum(name in state.timetable for own in problem.sittings.values() for name in own),
        students=state.student_count,
        periods=len(problem.periods),
        rooms=len(problem.rooms),
        profile=problem.profile.name,
        timezone=problem.timezone,
        accepted=list(score.accepted),
        past=list(score.past),
        now=now,
        counts=state.counts,
    )
