"""Applying changes to a problem and its timetable."""

from collections.abc import Container, Iterable
from datetime import datetime
from itertools import repeat

from examshift_engine.errors import ChangeError, InputError, refuse
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.draft import Draft, Moment
from examshift_engine.model.entities import Timetable
from examshift_engine.model.inputs import references
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import unknown


def apply_changes(
    problem: Problem, timetable: Timetable, batch: Iterable[Reasoned], *, now: datetime | None = None
) -> tuple[Problem, Timetable]:
    """The problem and timetable after the changes, however they are cut into batches.

    A change may break the timetable. One that makes no sense raises `ChangeError`. Given a `now` within the
    season, what was sat by then stays as it was, and nothing can be moved into the past.
    """
    return apply_dated(problem, timetable, zip(batch, repeat(Moment(now))))


def apply_dated(
    problem: Problem, timetable: Timetable, batch: Iterable[tuple[Reasoned, Moment]]
) -> tuple[Problem, Timetable]:
    draft = Draft(problem, timetable)
    for index, (change, draft.moment) in enumerate(batch):
        try:
            if not isinstance(change, Reasoned):
                raise InputError(f"{type(change).__name__} is not a change")
            _require_known(change, draft)
            if change.alters_what_was_sat and draft.has_started(next(iter(draft.periods))):
                with draft.altering_what_was_sat():
                    change.apply(draft)
            else:
                change.apply(draft)
        except InputError as error:
            raise ChangeError(index, *error.faults) from None
    return draft.finish()


def _require_known(change: Reasoned, draft: Draft) -> None:
    known: dict[str, Container[str]] = {
        "exam": draft.papers if change.takes_sittings else draft.exams,
        "period": draft.periods,
        "room": draft.rooms,
        "special sitting": draft.special_sittings,
    }
    refuse(
        *(unknown(noun, ids, known[noun], field) for field, noun, ids in references(change) if noun in known)
    )
