"""Reading proposals."""

from sqlmodel import Session, col, select

from examshift.errors import NotFound
from examshift.store.tables import ProposalRow
from examshift.timetables.domain.proposal import Proposal, ProposalState, SolverResult
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of


def from_row(row: ProposalRow) -> Proposal:
    return Proposal(
        **dict(SolverResult.model_validate_json(row.data)), **row.model_dump(exclude={"data", "base_version"})
    )


def row_of(session: Session, timetable: str, proposal: str) -> ProposalRow:
    row = session.get(ProposalRow, proposal)
    if row is None or row.timetable_id != timetable:
        raise NotFound(f"timetable {timetable} has no proposal {proposal}")
    return row


def get(repo: Repository, timetable: str, proposal: str) -> Proposal:
    with repo.database.read() as session:
        return from_row(row_of(session, timetable, proposal))


def before_and_after(repo: Repository, timetable: str, proposal: str) -> tuple[State, State]:
    """What a proposal changes: as it was applied, once accepted, and until then as it was made."""
    found = get(repo, timetable, proposal)
    if version := found.accepted_version:
        return repo.state(timetable, version=version - 1), repo.state(timetable, version=version)
    base = repo.state(timetable, version=found.base_version)
    return base, found.applied_to(base)


def list_proposals(
    repo: Repository, timetable: str, *, state: ProposalState | None = None, limit: int = 20, offset: int = 0
) -> list[Proposal]:
    """Newest first."""
    query = select(ProposalRow).where(ProposalRow.timetable_id == timetable)
    if state:
        query = query.where(ProposalRow.state == state)
    query = (
        query.order_by(col(ProposalRow.created_at).desc(), col(ProposalRow.id)).limit(limit).offset(offset)
    )
    with repo.database.read() as session:
        tip_of(session, timetable)
        return [from_row(row) for row in session.exec(query)]
