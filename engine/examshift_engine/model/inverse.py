"""The changes that take back a batch, worked out from the states before and after it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from examshift_engine.errors import InputError
from examshift_engine.messages import message
from examshift_engine.model import changes
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import Person, Placement, Timetable
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.policy import is_move
from examshift_engine.model.problem import Problem
from examshift_engine.model.seating import SeatPlan, plan_of

_Pair = tuple[Problem, Timetable]
_Sift = Callable[[list[Change]], list[Change]]


@dataclass
class Inverse:
    """Apply `first`, then the placements and seat plans, then `last`; unless there are `obstacles`."""

    first: list[Change] = field(default_factory=list)
    placements: dict[str, Placement | None] = field(default_factory=dict)
    seat_plans: dict[str, SeatPlan] = field(default_factory=dict)
    last: list[Change] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)


def inverse_of(
    before: _Pair, after: _Pair, current: _Pair, now: datetime | None = None, *, sift: _Sift = list
) -> Inverse:
    """Whatever the batch altered goes back, if nothing else has altered it since. All else stays.

    `sift` chooses among the `first` changes, before the placements are worked out.
    """
    return _Inverter(before, after, current, now, sift).inverse


def _is_same_place(one: Placement | None, other: Placement | None) -> bool:
    return one is other if one is None or other is None else not is_move(one, other)


class _Inverter:
    def __init__(
        self, before: _Pair, after: _Pair, current: _Pair, now: datetime | None, sift: _Sift
    ) -> None:
        self.problems = self.before, self.after, self.current = before[0], after[0], current[0]
        self.timetables = before[1], after[1], current[1]
        self.inverse = inverse = Inverse()
        inverse.first += [
            *self._periods(),
            *self._rooms(),
            *self._exams(),
            *self._people(),
            *self._sittings(),
        ]
        inverse.first += [*self._rules(), *self._settings()]
        inverse.first = sift(inverse.first)
        try:
            self._placements(*apply_changes(*current, inverse.first, now=now))
        except InputError as error:
            inverse.obstacles += [fault.message for fault in error.faults]

    def _goes_back(self, before: object, after: object, current: object, what: str, **names: object) -> bool:
        if before in (after, current):
            return False
        if current != after:
            self.inverse.obstacles.append(message("changed_since", f"{what} has changed since", **names))
        return current == after

    def _altered(self, part: str) -> Iterator[tuple[str, Any, Any, Any]]:
        """Each thing that differs across the batch, as it was before, after and is now, or None."""
        before, after, current = (getattr(problem, part) for problem in self.problems)
        for name in {**before, **after}:
            if before.get(name) is not after.get(name) and before.get(name) != after.get(name):
                yield name, before.get(name), after.get(name), current.get(name)

    def _edited(self, edit: Any, name: str, versions: list[Any], what: str) -> Iterator[Any]:
        _, *names = inputs_of(edit)
        values = {one: tuple(getattr(version, one) for version in versions) for one in names}
        back = {
            one: old[0]
            for one, old in values.items()
            if self._goes_back(old[0], old[1], old[2], what, id=name)
        }
        if back:
            yield edit(name, **back)

    def _periods(self) -> Iterator[Change]:
        for name, before, after, current in self._altered("periods"):
            if before is None and current:
                self.inverse.last.append(changes.PeriodRemoved(name))
            elif after is None and current is None:
                yield changes.PeriodAdded(before)
            elif before and after and current:
                yield from self._edited(changes.PeriodChanged, name, [before, after, current], "{id:period}")
                if self._goes_back(before.closed, after.closed, current.closed, "{id:period}", id=name):
                    yield changes.PeriodClosed(name) if before.closed else changes.PeriodReopened(name)

    def _rooms(self) -> Iterator[Change]:
        periods = frozenset(
            self.current.periods.keys() | (self.before.periods.keys() - self.after.periods.keys())
        )
        for name, before, after, current in self._altered("rooms"):
            if before is None and current:
                self.inverse.last.append(changes.RoomRemoved(name))
            elif after is None and current is None:
                yield changes.RoomAdded(replace(before, closed_periods=before.closed_periods & periods))
            elif before and after and current:
                yield from self._edited(changes.RoomChanged, name, [before, after, current], "{id:room}")
                wanted = current.closed_periods - (after.closed_periods - before.closed_periods)
                wanted = (wanted | (before.closed_periods - after.closed_periods)) & periods
                closed = current.closed if before.closed == after.closed else before.closed
                if not current.closed and (reopened := current.closed_periods - wanted):
                    yield changes.RoomReopened(name, reopened)
                elif current.closed_periods - wanted or (current.closed and not closed):
                    yield changes.RoomReopened(name, periods - wanted or None)
                    current = replace(current, closed=False, closed_periods=frozenset())
                if closed and not current.closed:
                    yield changes.RoomClosed(name)
                if wanted - current.closed_periods:
                    yield changes.RoomClosed(name, wanted)

    def _exams(self) -> Iterator[Change]:
        for name, before, after, current in self._altered("exams"):
            if before is None or after is None:
                if self._goes_back(before, after, current, "exam {id}", id=name):
                    yield changes.ExamAdded(before) if before else changes.ExamCancelled(name)
            elif current is None:
                self.inverse.obstacles.append(
                    message("cancelled", "exam {id} has been cancelled since", id=name)
                )
            else:
                yield from self._edited(changes.ExamChanged, name, [before, after, current], "exam {id}")
                for student in sorted((after.students - before.students) & current.students):
                    yield changes.StudentWithdrawn(student, name)
                for student in sorted(before.students - after.students - current.students):
                    yield changes.StudentEnrolled(student, name)

    def _people(self) -> Iterator[Change]:
        for name, before, after, current in self._altered("people"):
            if self._goes_back(before, after, current, "what {id:people} needs", id=name):
                yield changes.PersonChanged(before or Person(name))

    def _sittings(self) -> Iterator[Change]:
        """Once enrolments are back as they were, each altered sitting is cancelled and arranged anew."""
        going = {
            (one.student, one.exam) for one in self._exams() if isinstance(one, changes.StudentWithdrawn)
        }
        anew = []
        for name, before, after, current in self._altered("special_sittings"):
            if self._goes_back(before, after, current, "special sitting {id}", id=name):
                stays = current and current.exam in self.before.exams
                if stays and any((student, current.exam) not in going for student in current.students):
                    yield changes.SpecialSittingCancelled(name)
                anew += [changes.SpecialSittingArranged(before.exam, before.students)] if before else []
        yield from anew

    def _rules(self) -> Iterator[Change]:
        before, after, current = (set(problem.constraints) for problem in self.problems)
        for rule in self.after.constraints:
            if (
                rule not in before
                and rule in current
                and all(exam in self.before.papers for exam in rule.exams)
            ):
                yield changes.ConstraintRemoved(rule)
        yield from (
            changes.ConstraintAdded(rule) for rule in self.before.constraints if rule not in after | current
        )

    def _settings(self) -> Iterator[Change]:
        if self._goes_back(
            self.before.profile, self.after.profile, self.current.profile, "the penalty profile"
        ):
            yield changes.ProfileChanged(self.before.profile)
        if self._goes_back(self.before.policy, self.after.policy, self.current.policy, "the standing policy"):
            yield changes.PolicyChanged(self.before.policy)
        for name, before, after, current in self._altered("acceptances"):
            if current == after:
                yield changes.ViolationAccepted(before) if before else changes.AcceptanceEnded(name)

    def _placements(self, problem: Problem, timetable: Timetable) -> None:
        (before, after, current), wanted = self.timetables, self.inverse.placements
        old_sittings = {(one.exam, one.students): one.id for one in self.before.special_sittings.values()}
        for name, paper in problem.papers.items():
            was = old_sittings.get((paper.exam, paper.students), name) if paper.kind == "special" else name
            old, here = before.get(was), timetable.get(name)
            if was not in self.before.papers:
                if paper.kind == "accommodation" and here and paper.exam in wanted:  # added since, it follows
                    wanted[name] = (main := wanted[paper.exam]) and replace(here, period=main.period)
            elif here is None and (
                was not in self.after.papers or (paper.kind == "special" and was in current)
            ):
                moved_on = paper.kind != "main" and not _is_same_place(
                    before.get(paper.exam), wanted.get(paper.exam, timetable.get(paper.exam))
                )
                if old and not moved_on:
                    wanted[name] = old
            elif not _is_same_place(old, after.get(was)) and not _is_same_place(old, here):
                if _is_same_place(here, after.get(was)):
                    wanted[name] = old
                else:
                    self.inverse.obstacles.append(
                        message("moved", "exam {exam:exam} has been moved since", exam=name)
                    )
            if old and len(old.rooms) > 1 and _is_same_place(old, wanted.get(name, here)):
                self._seats(name, was, problem)

    def _seats(self, name: str, was: str, problem: Problem) -> None:
        """Everyone goes back to their room, if the same students are there and none was reseated since."""
        old, seated = self.timetables[0][was], self._seated(0, was)
        untouched = self._seated(1, was) == self._seated(2, was) and seated != self._seated(1, was)
        if untouched and problem.papers[name].students == self.before.papers[was].students:
            self.inverse.placements[name], self.inverse.seat_plans[name] = old, plan_of(old, seated)

    def _seated(self, state: int, name: str) -> Mapping[str | None, tuple[str, ...]]:
        problem, placement = self.problems[state], self.timetables[state].get(name)
        return problem.students_by_room(problem.papers[name], placement) if placement else {}
