"""The repair instance: a problem, its accepted timetable and a policy, as the searches need them."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from examshift_engine.errors import InputError
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntTable
from examshift_engine.kernels.state.encoding import allowed_periods, decode, differing, encode
from examshift_engine.kernels.state.solution import Baseline
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.model.constraints import AllowedPeriods, pinned_exams
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.policy import Policy, first_open_position, is_move, periods_started
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.validation import unknown
from examshift_engine.model.violation import Violation, broken
from examshift_engine.repairing.seat_allocation import allocate_seats, exams_in
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout
from examshift_engine.workspace import Workspace, compile_problem

_MENDED_BY_A_ROOM_CHANGE = ("room_count", "unseated")


def is_about_rooms(found: Violation) -> bool:
    """Whether it could be mended without any exam changing period."""
    return found.room is not None or found.kind in _MENDED_BY_A_ROOM_CHANGE


class RepairInstance:
    """`accepted` is what the caller gave. `start` is that with seat counts redone where that alone helps."""

    def __init__(
        self,
        problem: Problem,
        accepted: Timetable,
        policy: Policy,
        workspace: Workspace,
        requested: Iterable[str] = (),
    ) -> None:
        """`requested` exams are being moved on purpose, so the notice time does not hold them."""
        self.problem, self.accepted, self.policy, self.workspace = problem, accepted, policy, workspace
        self.compiled = compiled = compile_problem(problem, workspace)
        self.arrays = compiled.arrays
        if faults := list(unknown("exam", policy.pins, self.problem.papers, "pins")):
            raise InputError(*faults)
        require_valid_timetable(self.problem, accepted)
        self.layout = Layout(self.problem, accepted)
        self.original_violations = find_violations(self.layout)
        spots = encode(compiled, accepted)
        self.old_period = spots[:, PERIOD].astype(np.int64)
        placed = self.old_period != NOWHERE
        self.started = placed & (self.old_period < periods_started(self.problem, policy))
        self.pinned = placed & self._with_accommodations(policy.pins | pinned_exams(self.problem.constraints))
        self.fixed = self.started | self.pinned
        self.permitted = self._permitted(requested)

        self.start = self._reallocated()
        self.violations = self.original_violations
        if self.start is not accepted:
            self.violations = find_violations(self.layout.after_moves(self.start))
            spots = encode(compiled, self.start)
        self.violating = self.flags(exam for found in self.violations for exam in found.exams)

        weights, heads = policy.move_weights, compiled.arrays.head_count.astype(np.int64)
        self.baseline = Baseline(
            spots=spots,
            retime=placed * (weights.period + weights.period_per_student * heads),
            reroom=placed * (weights.room + weights.room_per_student * heads),
            fixed=self.fixed,
            started=self.started,
            allowed=allowed_periods(compiled, spots, self.fixed, self.permitted),
        )

    def requiring(self, exam: str, period: str) -> "RepairInstance":
        """This instance, with the further demand that `exam` be held in `period`."""
        instance, row, baseline = copy(self), self.compiled.rows[exam], self.baseline
        instance.permitted = self.permitted.copy()
        instance.permitted[row] &= np.arange(len(self.problem.periods)) == self.problem.positions[period]
        allowed = allowed_periods(self.compiled, baseline.spots, self.fixed, instance.permitted)
        instance.baseline = baseline.replace(allowed=allowed)
        if exam in self.accepted and self.accepted[exam].period != period:
            request = AllowedPeriods(exam, frozenset([period]))
            paper, old_period = self.problem.papers[exam], self.accepted[exam].period
            unmet = broken(request, [paper], old_period)
            instance.violations = [unmet, *self.violations]
            instance.original_violations = [unmet, *self.original_violations]
            instance.violating = self.violating | self.flags([exam])
        return instance

    def flags(self, exams: Iterable[str]) -> Flags:
        flags = np.zeros(len(self.compiled.papers), bool)
        flags[[self.compiled.rows[exam] for exam in exams]] = True
        return flags

    @cached_property
    def frozen(self) -> frozenset[str]:
        return frozenset(self.compiled.papers[exam].id for exam in np.flatnonzero(self.started))

    @cached_property
    def split_periods(self) -> frozenset[int]:
        return frozenset(self.old_period[self.baseline.spots[:, ROOM_COUNT] > 1].tolist())

    def timetable(self, spots: IntTable) -> dict[str, Placement]:
        """The timetable that a state's spots stand for, with stated seat counts kept as far as they fit."""
        changed = decode(self.compiled, spots, differing(spots, self.baseline.spots))
        result = {**self.start, **changed}
        for period in {placement.period for placement in changed.values() if len(placement.rooms) > 1}:
            exams = exams_in(result, period)
            counts = allocate_seats(self.problem, result, exams, self.accepted, self.frozen)
            for exam, placement in (counts or {}).items():
                if is_move(self.accepted.get(exam), placement) or exam not in self.accepted:
                    used = tuple(seating for seating in placement.rooms if seating.seats)
                    placement = Placement(period, used or placement.rooms[:1])
                result[exam] = self.accepted[exam] if placement == self.accepted.get(exam) else placement
        return result

    def _with_accommodations(self, exams: Iterable[str]) -> Flags:
        flags = self.flags(exams)
        if self.problem.people:
            for row, paper in enumerate(self.compiled.papers):
                flags[row] |= paper.kind == "accommodation" and flags[self.compiled.rows[paper.exam]]
        return flags

    def _permitted(self, requested: Iterable[str]) -> FlagTable:
        """The periods that the policy leaves to each exam."""
        positions, old_period = np.arange(len(self.problem.periods)), self.old_period[:, None]
        first_open = first_open_position(self.problem, self.policy)
        elsewhere = (positions >= first_open) & ~self.fixed[:, None]
        if self.policy.never_earlier:
            elsewhere &= positions > old_period
        if first_open:
            # An exam and its accommodations can only move together, so a violation of one frees them all.
            in_violation = [exam for found in self.original_violations for exam in found.exams]
            papers = [self.problem.papers[exam] for exam in (*in_violation, *requested)]
            may_leave = (paper.id if paper.kind == "special" else paper.exam for paper in papers)
            elsewhere &= (old_period >= first_open) | self._with_accommodations(may_leave)[:, None]
        permitted: FlagTable = elsewhere | (positions == old_period)
        return permitted

    def _reallocated(self) -> Timetable:
        result = self.accepted
        miscounted = {one.period for one in self.original_violations if one.kind in ("capacity", "unseated")}
        for period in filter(None, miscounted):
            exams = exams_in(result, period)
            if any(len(result[exam].rooms) > 1 for exam in exams):
                counts = allocate_seats(self.problem, result, exams, result, self.frozen)
                if counts is None:  # some exam must move; those that cannot should at least fit together
                    fixed = [exam for exam in exams if self.fixed[self.compiled.rows[exam]]]
                    counts = allocate_seats(self.problem, result, fixed, result, self.frozen)
                result = {**result, **(counts or {})}
        return result
