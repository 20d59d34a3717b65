"""Reading scenarios: the list, and how one compares with the live timetable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import BaseModel
from sqlmodel import Session, col, select

from examshift.errors import NotFound
from examshift.store import log
from examshift.store.tables import EventRow, ProposalRow, TimetableRow
from examshift.timetables.domain import batches, cautions, merging
from examshift.timetables.domain.events import Event, decode, encode
from examshift.timetables.domain.lifecycle import (
    ArchivingSet,
    Merged,
    ScenarioApplied,
    ScenarioBranched,
    ScenarioUpdated,
    TimetableRenamed,
)
from examshift.timetables.domain.state import State
from examshift.timetables.queries import history, unpublished
from examshift.timetables.queries.catalogue import Listing
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine import Violation, hardships
from examshift_engine.messages import Sentence, joined
from examshift_engine.model.changes import CHANGE_TYPES
from examshift_engine.model.violation import new_or_worse
from examshift_engine.scoring.counts import Counts

MOST_DESCRIBED = 100  # a full list of enrolments can make thousands of changes
FIGURES = {
    "violations": "Violations",
    "people_with_clashes": "People with a clash",
    "students_in_hardship": "Students in hardship",
    "penalty": "Penalty points",
}
_BASING = (ScenarioBranched.type, ScenarioUpdated.type)


class Figures(BaseModel):
    """`violations` is the number that count, and `people_with_clashes` whom they want in two places."""

    violations: int
    people_with_clashes: int
    students_in_hardship: int
    penalty: int
    penalties: dict[str, int]
    counts: Counts


class Comparison(BaseModel):
    """The live timetable at `live_version`, `before` and `after` the scenario is applied to it.

    `after` leaves out whatever meets one of the `obstacles`, and applying is refused while there are any.
    `changes` words the first 100 of the `change_count` facts that would be recorded. `violations` are those
    that applying would cause. With `second_approver`, none of the `authors` may apply it.
    """

    scenario: Listing
    live_version: int
    events_since: int
    authors: list[str]
    second_approver: bool
    changes: list[Sentence]
    change_count: int
    moves: list[history.DiffMove]
    students: list[str]
    staff: list[str]
    reseated: list[str]
    before: Figures
    after: Figures
    violations: list[Violation]
    obstacles: list[Sentence]
    notes: list[Sentence]

    @property
    def is_empty(self) -> bool:
        return not (self.change_count or self.moves or self.reseated)


@dataclass(frozen=True)
class Scenario:
    """All that a merge needs to know of one. `reasons` are those of its changes, by their stored form."""

    listing: Listing
    branch: merging.Branch
    authors: tuple[str, ...]
    reasons: dict[str, str]

    def batch_on(self, live: State, reason: str | None = None) -> tuple[batches.Batch, list[str]]:
        """What applying appends, and what stands in the way."""
        merged, name, tip = merging.merge(self.branch, live), self.listing.name, self.branch.tip
        about = {"scenario": tip.id, "name": name, "scenario_version": tip.version, "authors": self.authors}
        events = [
            replace(event, reason=self._reason_for(event, reason))
            for event in merging.events_of(merged, ScenarioApplied, live, **about)
        ]
        batch = batches.next_batch(live, events)
        if merged.obstacles:  # the violations of half a repair would only mislead
            return batch, merged.obstacles
        unforeseen = new_or_worse(tip.outstanding(live.now), batch.violations)
        return batch, [joined(["with what has happened since", one.message], ", ") for one in unforeseen]

    def _reason_for(self, event: Event, given: str | None) -> str | None:
        if isinstance(event, Merged):
            return given
        return self.reasons.get(encode(event)) or f"from scenario {self.listing.name}"


def list_scenarios(repo: Repository, timetable: str) -> list[Listing]:
    """Oldest first, applied ones too."""
    query = select(TimetableRow).filter_by(parent_id=timetable).order_by(col(TimetableRow.created_at))
    with repo.database.read() as session:
        tip_of(session, timetable)
        return [Listing(**row.model_dump()) for row in session.exec(query)]


def row_of(session: Session, timetable: str, scenario: str) -> TimetableRow:
    row = session.get(TimetableRow, scenario)
    if row is None or row.parent_id != timetable:
        raise NotFound(f"timetable {timetable} has no scenario {scenario}")
    return row


def load(repo: Repository, timetable: str, scenario: str) -> Scenario:
    with repo.database.read() as session:
        row = row_of(session, timetable, scenario)
        listing, until = Listing(**row.model_dump()), row.version + 1
        basings = log.search(session, scenario, types=_BASING, before=until)
        taken_in = {record.batch for record in basings}
        facts = log.search(session, scenario, types=CHANGE_TYPES, before=until)
        authors = _authors(session, scenario, taken_in)
    reasons = {one.data: one.reason for one in facts if one.reason and one.batch not in taken_in}
    based = decode(basings[-1])
    assert isinstance(based, ScenarioBranched | ScenarioUpdated)
    base, tip = (
        repo.state(timetable, version=based.base_version),
        repo.state(scenario, version=listing.version),
    )
    return Scenario(listing, merging.Branch(base, basings[-1].at, tip), authors, reasons)


def _authors(session: Session, scenario: str, taken_in: set[int]) -> tuple[str, ...]:
    """Whoever changed something in it, or asked for a proposal that was accepted there."""
    changed = select(EventRow.actor).where(
        EventRow.timetable_id == scenario,
        col(EventRow.batch).not_in(taken_in),
        col(EventRow.type).not_in((TimetableRenamed.type, ArchivingSet.type)),
    )
    asked = select(ProposalRow.actor).filter_by(timetable_id=scenario, state="accepted")
    return tuple(sorted({*session.exec(changed.distinct()), *session.exec(asked)}))


def compare(repo: Repository, timetable: str, scenario: str) -> Comparison:
    return comparison_with_states(repo, timetable, scenario)[0]


def comparison_with_states(
    repo: Repository, timetable: str, scenario: str
) -> tuple[Comparison, State, State]:
    """One that has been applied is shown as it was applied."""
    found = load(repo, timetable, scenario)
    with repo.database.read() as session:
        tip_of(session, timetable)
        second_approver = session.get_one(TimetableRow, timetable).second_approver
    events: Sequence[Event]
    obstacles: list[str] = []
    if version := found.listing.applied_version:
        with repo.database.read() as session:
            (last,) = log.between(session, timetable, version, version)
            events = list(map(decode, log.between(session, timetable, last.batch, version)))
        before, after = (repo.state(timetable, version=one) for one in (last.batch - 1, version))
    else:
        before = repo.state(timetable)
        batch, obstacles = found.batch_on(before)
        events, after = batch.events, replace(before, problem=batch.after[0], timetable=batch.after[1])
    facts, diff = (
        [event for event in events if not (isinstance(event, Merged) or getattr(event, "follows", False))],
        history.diff(before, after),
    )
    comparison = Comparison(
        scenario=found.listing,
        live_version=before.version,
        events_since=unpublished.changes_since(repo, timetable, found.branch.base.version, before.version),
        authors=list(found.authors),
        second_approver=second_approver,
        changes=[event.describe() for event in facts[:MOST_DESCRIBED]],
        change_count=len(facts),
        moves=diff.moves,
        students=diff.students,
        staff=diff.staff,
        reseated=diff.reseated,
        before=_figures(before),
        after=_figures(after),
        violations=new_or_worse(before.score.violations, after.score.violations),
        obstacles=obstacles,
        notes=cautions.notes_on(facts, before.pair, after.pair, after.now, moves_exams=True),
    )
    return comparison, before, after


def _figures(state: State) -> Figures:
    score = state.score
    torn = set[str]().union(*(one.people for one in score.violations if one.kind != "unavailable"))
    return Figures(
        violations=len(score.violations),
        people_with_clashes=len(torn),
        students_in_hardship=len({one.student for one in hardships(*state.pair)}),
        penalty=score.penalty,
        penalties=dict(score.penalties),
        counts=state.counts,
    )
