"""One repair to be made: a problem, its accepted timetable and a policy, in the form the methods need."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from examshift_engine.errors import InputError
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntTable
from examshift_engine.kernels.state.compiled_problem import Form
from examshift_engine.kernels.state.encoding import decode, differing, encode, new_home
from examshift_engine.kernels.state.solution import NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.model.constraints import AllowedPeriods, pinned_exams
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.policy import Policy, first_open_position, is_move, periods_started
from examshift_engine.model.validation import require_valid_timetable, unknown
from examshift_engine.repairing.seat_allocation import exams_in, recount
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.violation import Violation, violation

_MENDED_BY_A_ROOM_CHANGE = ("room_count", "unseated")


def is_about_rooms(found: Violation) -> bool:
    """Whether it could be mended without any exam changing period."""
    return found.room is not None or found.kind in _MENDED_BY_A_ROOM_CHANGE


class Case:
    """`accepted` is what the caller gave. `start` is that with seat counts redone where that alone helps."""

    def __init__(
        self, form: Form, accepted: Timetable, policy: Policy, requested: Iterable[str] = ()
    ) -> None:
        """`requested` exams are being moved on purpose, so the notice time does not hold them."""
        self.form, self.problem, self.accepted, self.policy = form, form.problem, accepted, policy
        if faults := list(unknown("exam", policy.pins, self.problem.papers, "pins")):
            raise InputError(*faults)
        require_valid_timetable(self.problem, accepted)
        self.layout = Layout(self.problem, accepted)
        self.original_violations = find_violations(self.layout)
        spots = encode(form, accepted)
        self.home_period = spots[:, PERIOD].astype(np.int64)
        placed = self.home_period != NOWHERE
        self.started = placed & (self.home_period < periods_started(self.problem, policy))
        self.pinned = placed & self._with_accommodations(policy.pins | pinned_exams(self.problem.constraints))
        self.fixed = self.started | self.pinned
        self.permitted = self._permitted(requested)

        self.start = self._recounted()
        self.violations = self.original_violations
        if self.start is not accepted:
            self.violations = find_violations(self.layout.after_moves(self.start))
            spots = encode(form, self.start)
        self.suspects = self.flags(exam for found in self.violations for exam in found.exams)

        weights, heads = policy.move_weights, form.arrays.head_count.astype(np.int64)
        retime = placed * (weights.period + weights.period_per_student * heads)
        reroom = placed * (weights.room + weights.room_per_student * heads)
        self.home = new_home(form, spots, retime, reroom, self.fixed, self.started, self.permitted)

    def wishing(self, exam: str, period: str) -> "Case":
        """This case, with the further demand that `exam` be held in `period`."""
        case, row, home = copy(self), self.form.rows[exam], self.home
        case.permitted = self.permitted.copy()
        case.permitted[row] &= np.arange(len(self.problem.periods)) == self.problem.positions[period]
        case.home = new_home(
            self.form, home.spots, home.retime, home.reroom, self.fixed, self.started, case.permitted
        )
        if exam in self.accepted and self.accepted[exam].period != period:
            wish = AllowedPeriods(exam, frozenset([period]))
            unmet = violation(
                wish.kind, str(wish), [self.problem.papers[exam]], self.accepted[exam].period, constraint=wish
            )
            case.violations = [unmet, *self.violations]
            case.original_violations = [unmet, *self.original_violations]
            case.suspects = self.suspects | self.flags([exam])
        return case

    def flags(self, exams: Iterable[str]) -> Flags:
        flags = np.zeros(len(self.form.papers), bool)
        flags[[self.form.rows[exam] for exam in exams]] = True
        return flags

    @cached_property
    def frozen(self) -> frozenset[str]:
        return frozenset(self.form.papers[exam].id for exam in np.flatnonzero(self.started))

    @cached_property
    def split_periods(self) -> frozenset[int]:
        return frozenset(self.home_period[self.home.spots[:, ROOM_COUNT] > 1].tolist())

    def timetable(self, spots: IntTable) -> dict[str, Placement]:
        """The timetable that a board's spots stand for, with stated seat counts kept as far as they fit."""
        changed = decode(self.form, spots, differing(spots, self.home.spots))
        result = {**self.start, **changed}
        for period in {placement.period for placement in changed.values() if len(placement.rooms) > 1}:
            counts = recount(self.problem, result, exams_in(result, period), self.accepted, self.frozen) or {}
            for exam, placement in counts.items():
                if is_move(self.accepted.get(exam), placement) or exam not in self.accepted:
                    used = tuple(seating for seating in placement.rooms if seating.seats)
                    placement = Placement(period, used or placement.rooms[:1])
                result[exam] = self.accepted[exam] if placement == self.accepted.get(exam) else placement
        return result

    def _with_accommodations(self, exams: Iterable[str]) -> Flags:
        flags = self.flags(exams)
        if self.problem.people:
            for row, paper in enumerate(self.form.papers):
                flags[row] |= paper.kind == "accommodation" and flags[self.form.rows[paper.exam]]
        return flags

    def _permitted(self, requested: Iterable[str]) -> FlagTable:
        """The periods that the policy leaves to each exam."""
        positions, home = np.arange(len(self.problem.periods)), self.home_period[:, None]
        first_open = first_open_position(self.problem, self.policy)
        elsewhere = (positions >= first_open) & ~self.fixed[:, None]
        if self.policy.never_earlier:
            elsewhere &= positions > home
        if first_open:
            # An exam and its accommodations can only move together, so a violation of one frees them all.
            in_violation = [exam for found in self.original_violations for exam in found.exams]
            papers = [self.problem.papers[exam] for exam in (*in_violation, *requested)]
            may_leave = self._with_accommodations(
                paper.id if paper.kind == "special" else paper.exam for paper in papers
            )
            elsewhere &= (home >= first_open) | may_leave[:, None]
        permitted: FlagTable = elsewhere | (positions == home)
        return permitted

    def _recounted(self) -> Timetable:
        result = self.accepted
        miscounted = {
            found.period for found in self.original_violations if found.kind in ("capacity", "unseated")
        }
        for period in filter(None, miscounted):
            exams = exams_in(result, period)
            if any(len(result[exam].rooms) > 1 for exam in exams):
                counts = recount(self.problem, result, exams, result, self.frozen)
                if counts is None:  # some exam must move; those that cannot should at least fit together
                    fixed = [exam for exam in exams if self.fixed[self.form.rows[exam]]]
                    counts = recount(self.problem, result, fixed, result, self.frozen)
                result = {**result, **(counts or {})}
        return result
