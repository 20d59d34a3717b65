"""The repair instance: a problem, its accepted timetable and a policy, as the searches need them."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from examshift_engine.errors import refuse
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntTable
from examshift_engine.kernels.state.encoding import allowed_periods, decode, differing, encode
from examshift_engine.kernels.state.quotas import Excuse
from examshift_engine.kernels.state.solution import Baseline
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.model.clock import first_open_position, has_lapsed, periods_started, sat_papers
from examshift_engine.model.constraints import AllowedPeriods, pinned_exams
from examshift_engine.model.constraints.shapes import TwoExamRule
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.policy import Policy, is_move
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.validation import unknown
from examshift_engine.model.violation import Violation, broken
from examshift_engine.repairing.closeness import closeness_links
from examshift_engine.repairing.seat_allocation import allocate_seats
from examshift_engine.repairing.waivers import compile_with_waivers, excused_totals, split_waived
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.standing import history_test
from examshift_engine.workspace import Workspace


@dataclass(frozen=True)
class Terms:
    """What a search is told beyond the policy."""

    troubled: frozenset[str] = frozenset()  # taken to be in a violation, so that the notice time frees them
    waived: tuple[Violation, ...] = ()  # left as they are, like those that the office has accepted
    hidden: frozenset[str] = frozenset()  # left out altogether
    # With sittings that the repair itself arranges: what each settles, and the instance without them.
    arranged: Mapping[str, Violation] = field(default_factory=dict)
    origin: "RepairInstance | None" = None


def _closed_out(violations: Iterable[Violation]) -> set[str]:
    return {one.exams[0] for one in violations if one.kind in ("period_closed", "room_closed")}


class RepairInstance:
    """`accepted` is what the caller gave. `start` is that with seat counts redone where that alone helps."""

    def __init__(
        self,
        problem: Problem,
        accepted: Timetable,
        policy: Policy,
        workspace: Workspace,
        terms: Terms | None = None,
    ) -> None:
        self.problem, self.accepted, self.policy, self.workspace = problem, accepted, policy, workspace
        self.terms = terms = terms or Terms()
        self.requested: tuple[str, str] | None = None  # an exam and its period; see `requiring`
        origin = terms.origin or self
        refuse(unknown("exam", policy.pins, origin.problem.papers, "pins"))
        require_valid_timetable(problem, accepted)
        self.layout = Layout(problem, accepted)
        self.periods_started = periods_started(problem, policy.now)
        self.sat = sat_papers(problem, accepted, policy.now)
        self._compile()
        spots = encode(self.compiled, accepted)
        self.old_period = spots[:, PERIOD].astype(np.int64)
        placed = self.old_period != NOWHERE
        # An exam that was called off, and is left so, cannot change room in the past either.
        left_off = _closed_out(self.waived) - _closed_out(self.original_violations)
        self.started = self.flags((*self.sat, *left_off)) & (self.old_period < self.periods_started)
        self.pinned = placed & self._with_sittings(policy.pins | pinned_exams(problem.constraints))
        self.fixed = self.started | self.pinned
        # Pinned seat counts that do not add up say nothing of who sits where.
        in_use = np.arange(spots[:, FIRST_ROOM + 1 :: 2].shape[1]) < spots[:, ROOM_COUNT, None]
        adds_up = (spots[:, FIRST_ROOM + 1 :: 2] * in_use).sum(axis=1) == self.arrays.need
        self.keeps_seats = self.started | self.pinned & adds_up
        self.permitted = self._permitted()

        self.start = self._reallocated()
        self.violations = self.original_violations
        if self.start is not accepted:
            self.violations = self.to_mend(self.layout.after_moves(self.start))[0]
            spots = encode(self.compiled, self.start)
        self.violating = self.flags(exam for found in self.violations for exam in found.exams)

        weights, papers = policy.move_weights, origin.problem.papers
        self.sizes = self.arrays.head_count.astype(np.int64)
        if terms.origin:  # a move is priced by the students that the exam had before any got a sitting
            self.sizes = np.array([papers.get(one.id, one).size for one in self.compiled.papers], np.int64)
        self.baseline = Baseline(
            spots=spots,
            retime=placed * (weights.period + weights.period_per_student * self.sizes),
            reroom=placed * (weights.room + weights.room_per_student * self.sizes),
            fixed=self.fixed,
            keeps_seats=self.keeps_seats,
            allowed=allowed_periods(self.compiled, spots, self.fixed, self.permitted),
        )

    def _compile(self) -> None:
        problem, layout, terms, sat = self.problem, self.layout, self.terms, self.sat
        self.original_violations, self.waived = self.to_mend(layout)
        self.troubled = terms.troubled.union(*(one.exams for one in self.original_violations))
        unplaced = (
            problem.papers.keys() - self.accepted.keys()
            if len(self.accepted) < len(problem.papers)
            else set()
        )
        hidden = terms.hidden | (unplaced - self.troubled)
        pairs = (rule for rule in problem.rules if isinstance(rule, TwoExamRule)) if sat else ()
        lapsed = [
            rule for rule in pairs if has_lapsed(rule, problem, self.accepted, sat, self.periods_started)
        ]
        links = closeness_links(layout, self.periods_started, hidden | sat, self.troubled, terms.arranged)
        found = (*self.original_violations, *self.waived)
        self.totals: dict[str, Excuse] = (
            terms.origin.totals if terms.origin else excused_totals(layout, found, terms.waived)
        )
        self.compiled = compile_with_waivers(
            layout,
            self.workspace,
            self.original_violations,
            self.waived,
            hidden,
            lapsed,
            list(links),
            self.totals.values(),
        )
        self.arrays = self.compiled.arrays

    def to_mend(self, layout: Layout) -> tuple[list[Violation], list[Violation]]:
        """A timetable's violations that must go, and those that may stay. History is in neither."""
        is_history, hidden = history_test(self.problem, layout.timetable, self.policy.now), self.terms.hidden
        found = (
            one for one in find_violations(layout) if not is_history(one) and hidden.isdisjoint(one.exams)
        )
        return split_waived(layout, found, self.terms.waived)

    def requiring(self, exam: str, period: str) -> "RepairInstance":
        """This instance, with the further demand that `exam` be held in `period`."""
        instance, row, baseline = copy(self), self.compiled.rows[exam], self.baseline
        instance.requested, instance.permitted = (exam, period), self.permitted.copy()
        instance.permitted[row] &= np.arange(len(self.problem.periods)) == self.problem.positions[period]
        allowed = allowed_periods(self.compiled, baseline.spots, self.fixed, instance.permitted)
        instance.baseline = baseline.replace(allowed=allowed)
        if exam in self.accepted and self.accepted[exam].period != period:
            request = AllowedPeriods(exam, frozenset([period]))
            unmet = broken(request, [self.problem.papers[exam]], self.accepted[exam].period)
            instance.violations = [unmet, *self.violations]
            instance.original_violations = [unmet, *self.original_violations]
            instance.violating = self.violating | self.flags([exam])
        return instance

    def flags(self, exams: Iterable[str]) -> Flags:
        flags, rows = np.zeros(len(self.compiled.papers), bool), self.compiled.rows
        flags[[rows[exam] for exam in exams if exam in rows]] = True
        return flags

    @cached_property
    def split_periods(self) -> frozenset[int]:
        return frozenset(self.old_period[self.baseline.spots[:, ROOM_COUNT] > 1].tolist())

    def timetable(self, spots: IntTable) -> dict[str, Placement]:
        """The timetable that a state's spots stand for, with as few students reseated as its rooms allow."""
        changed = decode(self.compiled, spots, differing(spots, self.baseline.spots))
        result = {**self.start, **changed}
        split = (at for exam, at in result.items() if len(at.rooms) > 1 and at is not self.accepted.get(exam))
        for period in {placement.period for placement in split}:
            for exam, placement in (self._seat_counts(result, period) or {}).items():
                if is_move(self.accepted.get(exam), placement) or exam not in self.accepted:
                    used = tuple(seating for seating in placement.rooms if seating.seats)
                    placement = Placement(placement.period, used or placement.rooms[:1])
                result[exam] = self.accepted[exam] if placement == self.accepted.get(exam) else placement
        return result

    def _seat_counts(
        self, timetable: Timetable, period: str, only: Flags | None = None, *, least: bool = False
    ) -> dict[str, Placement] | None:
        """With `least`, an exam may lack as many seats as were accepted, though it now lacks fewer."""
        problem, arrays, rows = self.problem, self.arrays, self.compiled.rows
        position = problem.positions[period]
        run = range(position, position + 1)
        if arrays.has_overlaps:  # SciPy's solver is slow to import, and seldom needed
            from examshift_engine.repairing import overlapping_seats

            run = overlapping_seats.overlapping_run(arrays.overlap, position)
        periods = {problem.period_list[at].id for at in run}
        placed = {
            exam: at
            for exam, at in timetable.items()
            if at.period in periods and not problem.papers[exam].vacant and (only is None or only[rows[exam]])
        }
        needs = {}
        for exam, at in placed.items():
            if len(at.rooms) > 1 and not self.keeps_seats[rows[exam]]:
                need, old = problem.papers[exam].seats, self.accepted.get(exam)
                if old and not is_move(old, at) and (excused := int(arrays.excused[rows[exam]])) > 0:
                    lacking = excused if least else need - sum(seating.seats for seating in old.rooms)
                    need -= min(max(0, lacking), excused, need)
                needs[exam] = need
        # A closed room is a violation of its own, which no seat count mends.
        seats = {
            (at, room.id): max(room.seats, most)
            for at in run
            for room, most in zip(problem.rooms.values(), arrays.seats[at].tolist(), strict=True)
        }
        if len(run) == 1:
            in_room = {room: most for (_, room), most in seats.items()}
            return allocate_seats(problem.papers, in_room, placed, self.accepted, needs)
        to_come = {place: most for place, most in seats.items() if place[0] >= self.periods_started}
        return overlapping_seats.allocate_overlapping_seats(problem, to_come, placed, self.accepted, needs)

    @cached_property
    def without_their_exam(self) -> Flags:
        """Unplaced sittings of exams that are left unplaced. Held alone, they would leak the paper."""
        papers, rows = self.compiled.papers, self.compiled.rows
        unplaced = (papers[row] for row in np.flatnonzero(self.old_period == NOWHERE))
        return self.flags(paper.id for paper in unplaced if paper.exam not in rows)

    def _with_sittings(self, exams: Iterable[str]) -> Flags:
        named = set(exams)
        papers = self.compiled.papers if named else ()
        return self.flags((*named, *(one.id for one in papers if one.exam in named)))

    def _permitted(self) -> FlagTable:
        """The periods that the policy leaves to each exam."""
        positions, old_period = np.arange(len(self.problem.periods)), self.old_period[:, None]
        first_open, to_come = (
            first_open_position(self.problem, self.policy),
            positions >= self.periods_started,
        )
        elsewhere = np.tile(positions >= first_open, (len(old_period), 1))
        if first_open:
            # Sittings follow their exam, so a violation of it or of an accommodation frees them all.
            papers = [self.problem.papers[exam] for exam in self.troubled if exam in self.problem.papers]
            freed = self._with_sittings(one.id if one.kind == "special" else one.exam for one in papers)
            elsewhere &= (old_period >= first_open) | freed[:, None]
            # A special sitting must be close to its exam, and an accommodation with it, however soon that is.
            elsewhere[self.flags(self.problem.special_sittings) & freed] = to_come
        if self.policy.never_earlier:
            elsewhere &= positions > old_period
        for row, paper in enumerate(self.compiled.papers if self.troubled else ()):
            if paper.kind == "accommodation" and (at := self.layout.position.get(paper.exam)) is not None:
                elsewhere[row, at] = to_come[at]
        elsewhere[self.without_their_exam] = False
        stays = (positions == old_period) & (to_come | self.fixed[:, None])
        permitted: FlagTable = elsewhere & ~self.fixed[:, None] | stays
        return permitted

    def _reallocated(self) -> Timetable:
        result = self.accepted
        miscounted = {one.period for one in self.original_violations if one.kind in ("capacity", "unseated")}
        for period in sorted(filter(None, miscounted)):
            if self.problem.positions[period] >= self.periods_started:
                counts = self._seat_counts(result, period)
                if counts is None and self.waived:
                    counts = self._seat_counts(result, period, least=True)
                if counts is None:  # some exam must move; those that cannot should at least fit together
                    counts = self._seat_counts(result, period, self.fixed, least=True)
                if changed := {exam: at for exam, at in (counts or {}).items() if at != result[exam]}:
                    result = {**result, **changed}
        return result
