"""The rules that hold while a timetable requires a second approver."""

from sqlmodel import Session

from examshift.errors import Forbidden
from examshift.timetables.domain.batches import Batch
from examshift.timetables.domain.state import State, same_place
from examshift.timetables.queries.publications import Publishing, publishing_in


def bars(standing: Publishing, asker: str, approver: str) -> bool:
    return standing.second_approver and asker.casefold() == approver.casefold()


def require_another(session: Session, timetable: str, asker: str, approver: str, what: str) -> None:
    if bars(publishing_in(session, timetable), asker, approver):
        raise Forbidden(f"you asked for {what}, so it waits for a colleague: a second approver is required")


def require_no_lone_move(session: Session, state: State, batch: Batch) -> None:
    """For a batch that is no approved proposal. In a draft it may move exams, as publishing takes two."""
    if not any(event.moves_exams for event in batch.events):
        return
    standing = publishing_in(session, state.id)
    if standing.mode == "manual" or not standing.second_approver:
        return
    if any(not same_place(state.timetable.get(name), at) for name, at in batch.after[1].items()):
        raise Forbidden(
            "this would move an exam and be published at once, with no second approver; "
            "ask for it as a proposal, or set publishing to manual"
        )
