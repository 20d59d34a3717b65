"""The repair instance: a problem, its accepted timetable and a policy, as the searches need them."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from examshift_engine.errors import refuse
from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntTable
from examshift_engine.kernels.state.compiled_problem import CompiledProblem, seatable_periods
from examshift_engine.kernels.state.encoding import allowed_periods, decode, differing, encode_layout
from examshift_engine.kernels.state.quotas import Excuse
from examshift_engine.kernels.state.solution import Baseline
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.model.clock import first_open_position, has_lapsed, periods_started, sat_papers
from examshift_engine.model.constraints import AllowedPeriods, Constraint
from examshift_engine.model.constraints.shapes import TwoExamRule
from examshift_engine.model.entities import Placement, Timetable
from examshift_engine.model.papers import Paper, exam_of
from examshift_engine.model.policy import Policy, is_move
from examshift_engine.model.problem import Problem
from examshift_engine.model.tracked import with_entries
from examshift_engine.model.validation import unknown
from examshift_engine.model.violation import Violation, broken
from examshift_engine.repairing.closeness import closeness_links
from examshift_engine.repairing.seat_allocation import allocate_seats
from examshift_engine.repairing.waivers import compile_with_waivers, excused_totals, split_waived
from examshift_engine.scoring.hard import find_violations, unplaced_papers
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.neighbours import room_users, rules_about
from examshift_engine.scoring.standing import history_test
from examshift_engine.workspace import Workspace, layout_in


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
        self.problem, self.policy, self.workspace = problem, policy, workspace
        self.terms = terms = terms or Terms()
        self.requested: tuple[str, str] | None = None  # an exam and its period; see `requiring`
        origin = terms.origin or self
        refuse(unknown("exam", policy.pins, origin.problem.papers, "pins"))
        self.layout = layout_in(workspace, problem, accepted)
        self.accepted = accepted = self.layout.timetable  # a copy, which its caller cannot alter meanwhile
        self.periods_started = periods_started(problem, policy.now)
        self.sat = sat_papers(problem, accepted, policy.now)
        self._compile()
        spots = encode_layout(self.compiled, self.layout)
        self.old_period = spots[:, PERIOD].astype(np.int64)
        placed = self.old_period != NOWHERE
        # An exam that was called off, and is left so, cannot change room in the past either.
        left_off = _closed_out(self.waived) - _closed_out(self.original_violations)
        self.started = placed & (self.old_period < self.periods_started)
        self.started &= ~self.flags(self._called_off() - left_off)
        self.pinned = placed & self._with_sittings(policy.pins | problem.pinned)
        self.fixed = self.started | self.pinned
        self.keeps_seats = self.started | self._adding_up(spots, self.pinned)
        self.permitted = self._permitted()

        self.recounted = self._recounted()
        self.start: Timetable = with_entries(accepted, self.recounted) if self.recounted else accepted
        self.violations = self.original_violations
        if self.recounted:
            start = self.layout.after_moves(self.start)
            self.violations, spots = self.to_mend(start)[0], encode_layout(self.compiled, start)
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
        hidden = terms.hidden | ({paper.id for paper in unplaced_papers(layout)} - self.troubled)
        skipped = hidden.union(
            name for name in self._with_their_exams(problem.special_sittings) if name in sat
        )
        links = closeness_links(layout, self.periods_started, skipped, self.troubled, terms.arranged)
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
            self._lapsed_rules(),
            list(links),
            self.totals.values(),
        )
        if self.policy.keep_whole is not None:
            self.compiled = self._with_small_exams_whole(self.compiled)
        self.arrays = self.compiled.arrays

    def most_rooms(self, paper: Paper) -> int:
        """Its size is the one before any of its students got a sitting, as in the price of a move."""
        largest = self.policy.keep_whole
        if largest is None or (self.terms.origin or self).problem.papers.get(paper.id, paper).size > largest:
            return paper.max_rooms
        placement = self.accepted.get(paper.id)
        return min(paper.max_rooms, max(1, len(placement.rooms) if placement else 1))

    def _with_small_exams_whole(self, compiled: CompiledProblem) -> CompiledProblem:
        most = np.minimum(compiled.arrays.max_rooms, list(map(self.most_rooms, compiled.papers)))
        arrays = compiled.arrays.replace(max_rooms=most)
        return replace(compiled, arrays=arrays, seatable=seatable_periods(arrays, np.arange(len(most))))

    def _with_their_exams(self, sittings: Iterable[str]) -> Iterator[str]:
        return (name for sitting in sittings for name in (sitting, self.problem.papers[sitting].exam))

    def _lapsed_rules(self) -> list[Constraint]:
        """Those that what was sat leaves no way to keep."""
        problem, layout, started = self.problem, self.layout, self.periods_started
        if not started:
            return []
        depends = started, problem.rules, problem.rooms, problem.acceptances
        recalled = layout.recall(has_lapsed, *depends)
        lapsed, earlier = recalled or (list[Constraint](), {})
        doubtful = rules_about(problem, earlier) if recalled else problem.rules
        lapsed = [rule for rule in lapsed if earlier.keys().isdisjoint(rule.exams)] + [
            rule
            for rule in doubtful
            if isinstance(rule, TwoExamRule) and has_lapsed(rule, problem, self.accepted, self.sat, started)
        ]
        layout.keep(has_lapsed, lapsed, *depends)
        return lapsed

    def _called_off(self) -> set[str]:
        """The papers whose period has started, but that were not sat."""
        if not self.periods_started:
            return set()
        layout, past = self.layout, self.problem.period_list[: self.periods_started]
        names = [
            paper.id for at, period in enumerate(past) if period.closed for paper in layout.by_period[at]
        ]
        for room in self.problem.rooms.values():
            names += room_users(layout).get(room.id, ()) if room.closed_periods else ()
        return {name for name in names if layout.position[name] < len(past) and name not in self.sat}

    def _adding_up(self, spots: IntTable, among: Flags) -> Flags:
        """Seat counts that do not add up say nothing of who sits where."""
        exams, adds_up = np.flatnonzero(among), among.copy()
        counts = spots[exams, FIRST_ROOM + 1 :: 2]
        in_use = np.arange(counts.shape[1]) < spots[exams, ROOM_COUNT, None]
        adds_up[exams] = (counts * in_use).sum(axis=1) == self.arrays.need[exams]
        return adds_up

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
        return with_entries(self.accepted, self.placements(spots))

    def placements(self, spots: IntTable) -> dict[str, Placement]:
        """Those of that timetable which are not as accepted, in the problem's order."""
        accepted = self.accepted
        result = self.recounted | decode(self.compiled, spots, differing(spots, self.baseline.spots))
        for period in sorted({at.period for at in result.values() if len(at.rooms) > 1}):
            for exam, placement in (self._seat_counts(result, period) or {}).items():
                if is_move(accepted.get(exam), placement) or exam not in accepted:
                    used = tuple(seating for seating in placement.rooms if seating.seats)
                    placement = Placement(placement.period, used or placement.rooms[:1])
                result[exam] = placement
        changed = (exam for exam, placement in result.items() if placement != accepted.get(exam))
        return {exam: result[exam] for exam in sorted(changed, key=self.problem.rows.__getitem__)}

    def _seat_counts(
        self, changed: Timetable, period: str, only: Flags | None = None, *, least: bool = False
    ) -> dict[str, Placement] | None:
        """For the accepted timetable with these changes.

        With `least`, an exam may lack as many seats as were accepted, though it now lacks fewer.
        """
        problem, arrays, rows = self.problem, self.arrays, self.compiled.rows
        position = problem.positions[period]
        run = range(position, position + 1)
        if arrays.has_overlaps:  # SciPy's solver is slow to import, and seldom needed
            from examshift_engine.repairing import overlapping_seats

            run = overlapping_seats.overlapping_run(arrays.overlap, position)
        periods = {problem.period_list[at].id for at in run}
        there = {paper.id: self.accepted[paper.id] for at in run for paper in self.layout.by_period[at]}
        placed = {
            exam: at
            for exam, at in (there | dict(changed)).items()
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
        stated = [room.seats for room in problem.rooms.values()]
        seats = {
            at: dict(zip(problem.rooms, np.maximum(stated, arrays.seats[at]).tolist(), strict=True))
            for at in run
        }
        if len(run) == 1:
            return allocate_seats(problem.papers, seats[position], placed, self.accepted, needs)
        to_come = {
            (at, room): most for at in run if at >= self.periods_started for room, most in seats[at].items()
        }
        return overlapping_seats.allocate_overlapping_seats(problem, to_come, placed, self.accepted, needs)

    @cached_property
    def without_their_exam(self) -> Flags:
        """Unplaced sittings of exams that are left unplaced. Held alone, they would leak the paper."""
        papers, rows = self.compiled.papers, self.compiled.rows
        unplaced = (papers[row] for row in np.flatnonzero(self.old_period == NOWHERE))
        return self.flags(paper.id for paper in unplaced if paper.exam not in rows)

    def _with_sittings(self, exams: Iterable[str]) -> Flags:
        return self.flags(name for exam in exams for name in (exam, *self.problem.sittings.get(exam, ())))

    def _permitted(self) -> FlagTable:
        """The periods that the policy leaves to each exam."""
        problem, old_period = self.problem, self.old_period
        positions, first_open = np.arange(len(problem.periods)), first_open_position(problem, self.policy)
        to_come = positions >= self.periods_started
        # Most exams may go wherever any other of their period may. The last row is for the unplaced.
        origins = np.append(positions, NOWHERE)[:, None]
        not_earlier = (positions > origins) | (not self.policy.never_earlier)
        for_freed = not_earlier & (positions >= first_open)
        permitted: FlagTable = (for_freed & ((origins >= first_open) | (not first_open))).take(
            old_period, axis=0
        )
        if first_open:
            # Sittings follow their exam, so a violation of it or of an accommodation frees them all.
            # That holds too for an accommodation that is gone, since a sitting took its last student.
            specials = problem.special_sittings
            freed = self._with_sittings(name if name in specials else exam_of(name) for name in self.troubled)
            permitted[freed] = for_freed[old_period[freed]]
            # A special sitting must be close to its exam, and an accommodation with it, however soon that is.
            freed &= self.flags(problem.special_sittings)
            permitted[freed] = not_earlier[old_period[freed]] & to_come
        if self.troubled and (first_open or self.policy.never_earlier):
            rows, beside = self._accommodations()
            permitted[rows, beside] = to_come[beside]
        permitted[self.without_their_exam | self.fixed] = False
        stays = np.flatnonzero(self.fixed | (old_period >= self.periods_started))
        permitted[stays, old_period[stays]] = True
        return permitted

    def _accommodations(self) -> tuple[list[int], list[int]]:
        """The rows of those whose exam is placed, and its position for each."""
        problem, rows, position = self.problem, self.compiled.rows, self.layout.position
        found = {
            rows[name]: position[exam]
            for exam, names in problem.sittings.items()
            for name in names
            if exam in position and name in rows and name not in problem.special_sittings
        }
        return list(found), list(found.values())

    def _recounted(self) -> dict[str, Placement]:
        result: dict[str, Placement] = {}
        miscounted = {one.period for one in self.original_violations if one.kind in ("capacity", "unseated")}
        for period in sorted(filter(None, miscounted)):
            if self.problem.positions[period] >= self.periods_started:
                counts = self._seat_counts(result, period)
                if counts is None and self.waived:
                    counts = self._seat_counts(result, period, least=True)
                if counts is None:  # some exam must move; those that cannot should at least fit together
                    counts = self._seat_counts(result, period, self.fixed, least=True)
                result |= counts or {}
        return {exam: placement for exam, placement in result.items() if placement != self.accepted[exam]}
