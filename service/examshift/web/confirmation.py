"""What the confirmation after a write says. It is read from the log, so no link can put words in it."""

from collections.abc import Collection
from dataclasses import dataclass

from examshift.timetables.commands.undo import NOT_UNDONE
from examshift.timetables.domain.publishing import PUBLISHING_TYPES
from examshift.timetables.domain.state import State
from examshift.timetables.queries import history
from examshift.timetables.queries.history import LoggedEvent
from examshift.timetables.repository import Repository
from examshift.web.agenda import Entry, agenda
from examshift.web.gists import gists
from examshift_engine.messages import counted

# Each of these speaks for its whole batch.
DECISIONS = (
    "timetable_imported",
    "proposal_accepted",
    "timetable_reverted",
    "batch_undone",
    "scenario_applied",
    "exams_imported",
)
_ENDED = "acceptance_ended"
_FOLLOWING = ("seats_given", "roster_changed")  # these end a batch, to keep the exam day in step
MOST_LAPSES = 1_000  # bounds the query
MOST_SITTINGS = 20  # the notices have the rest


@dataclass(frozen=True)
class Confirmation:
    """Of the batch from `first` to `last`. `lapsed` counts acceptances whose violations it removed."""

    first: int
    last: int
    summary: str
    lapsed: int
    moves_exams: bool
    sittings: list[tuple[str, Entry]]  # the special sittings that it arranged, by student
    more_sittings: int
    can_be_undone: bool
    roster: str | None  # what it did to the duties, if that is not its summary
    seats: str | None  # likewise, to the seats


def confirmation(repo: Repository, timetable: str, version: int) -> Confirmation | None:
    if not (found := history.events(repo, timetable, versions=[version]).items):
        return None
    first = found[0].batch

    def among(types: Collection[str] = (), limit: int = 1) -> list[LoggedEvent]:
        return history.events(
            repo, timetable, types=types, after=first - 1, before=version + 1, limit=limit
        ).items

    decided, (opening,) = among(DECISIONS), among()
    following = [one for one in among(_FOLLOWING, MOST_LAPSES) if one.version > first]
    followed = {one.type: one.summary for one in following}
    roster, seats = followed.get("roster_changed"), followed.get("seats_given")
    own_last = version - len(following)
    found = history.events(repo, timetable, versions=[own_last]).items if following else found
    by_itself = found[0].type == _ENDED != opening.type and not (
        decided and decided[0].type == "batch_undone"
    )
    lapsed = len(among([_ENDED], MOST_LAPSES)) if by_itself else 0
    changes = own_last - first + 1 - lapsed
    summary = (
        decided[0].summary if decided else opening.summary if changes == 1 else counted(changes, "change")
    )
    if not decided and (changes == 1 or opening.type == "period_added"):
        last = history.events(repo, timetable, versions=[own_last - lapsed]).items
        summary = gists(repo, timetable, last).get(own_last - lapsed, summary)
    if not decided and opening.type == "seat_numbers_set" and changes == 2:
        summary = f"{opening.summary}. {found[0].summary}"
    moves_exams = first > 1 and bool(among(history.MOVING_TYPES))
    sittings, more = list[tuple[str, Entry]](), 0
    if moves_exams and among(["special_sitting_arranged"]):
        before, after = (repo.state(timetable, version=one) for one in (first - 1, version))
        sittings, more = _new_sittings(before, after)
    undoable = first > 1 and opening.type not in (*PUBLISHING_TYPES, *NOT_UNDONE)
    return Confirmation(first, version, summary, lapsed, moves_exams, sittings, more, undoable, roster, seats)


def _new_sittings(before: State, after: State) -> tuple[list[tuple[str, Entry]], int]:
    """The first few, and how many more there are."""
    old, new = (
        {(student, one.exam) for one in state.problem.special_sittings.values() for student in one.students}
        for state in (before, after)
    )
    arranged = sorted(new - old)
    shown = [
        (student, entry)
        for student, exam in arranged[:MOST_SITTINGS]
        for entry in agenda(after, "student", student)
        if entry.paper.exam == exam
    ]
    return shown, len(arranged[MOST_SITTINGS:])
