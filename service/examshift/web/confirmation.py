"""What the confirmation after a write says. It is read from the log, so no link can put words in it."""

from collections.abc import Collection
from dataclasses import dataclass

from examshift.timetables.queries import history
from examshift.timetables.queries.history import LoggedEvent
from examshift.timetables.repository import Repository
from examshift_engine.messages import counted

# Each of these speaks for its whole batch.
DECISIONS = ("timetable_imported", "proposal_accepted", "timetable_reverted", "batch_undone")
_ENDED = "acceptance_ended"
MOST_LAPSES = 1_000  # bounds the query


@dataclass(frozen=True)
class Confirmation:
    """Of the batch from `first` to `last`. `lapsed` counts acceptances whose violations it removed."""

    first: int
    last: int
    summary: str
    lapsed: int
    moves_exams: bool


def confirmation(repo: Repository, timetable: str, version: int) -> Confirmation | None:
    if not (found := history.events(repo, timetable, versions=[version]).items):
        return None
    first = found[0].batch

    def among(types: Collection[str] = (), limit: int = 1) -> list[LoggedEvent]:
        return history.events(
            repo, timetable, types=types, after=first - 1, before=version + 1, limit=limit
        ).items

    decided, (opening,) = among(DECISIONS), among()
    by_itself = found[0].type == _ENDED != opening.type and not (
        decided and decided[0].type == "batch_undone"
    )
    lapsed = len(among([_ENDED], MOST_LAPSES)) if by_itself else 0
    changes = version - first + 1 - lapsed
    summary = (
        decided[0].summary if decided else opening.summary if changes == 1 else counted(changes, "change")
    )
    return Confirmation(first, version, summary, lapsed, first > 1 and bool(among(history.MOVING_TYPES)))
