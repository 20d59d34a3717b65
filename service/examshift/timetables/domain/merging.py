"""What a scenario changed, laid over the live timetable as it is now, and what stands in the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, cast

from examshift.timetables.domain import batches
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.lifecycle import Merged, ScenarioUpdated
from examshift.timetables.domain.roster_merging import carry_roster
from examshift.timetables.domain.seating import seats_carried_over, seats_made_equal
from examshift.timetables.domain.state import Pair, State, same_place
from examshift_engine import ChangeError, Placement, apply_changes
from examshift_engine.messages import joined, message
from examshift_engine.model import changes
from examshift_engine.model.changes import Change
from examshift_engine.model.clock import periods_started, positions_too_soon, sat_papers, season_end
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.inverse import Inverse, inverse_of
from examshift_engine.model.papers import exam_of

_SAT = "exam {exam:exam} has been sat since"
_STARTED = "exam {exam:exam} cannot be held {period:during}, which has already started"
_TOO_SOON = "exam {exam:exam} would now be held {period:during} with under {hours} hours' notice"
_PINNED = "exam {exam:exam} has been pinned since"
_NOT_CLOSED = "{period:period} has begun since, and {noun} {exams:exam} {verb} sat in it"


@dataclass(frozen=True)
class Branch:
    """`base` is the live version that the scenario last took in, at `based_at`. `tip` is its newest."""

    base: State
    based_at: datetime
    tip: State


def merge(branch: Branch, live: State) -> Inverse:
    """A three-way merge. What meets an obstacle is left out, so the rest can always be applied."""
    return _Merger(branch, live).merged


def catching_up(branch: Branch, live: State) -> Inverse:
    """What turns the scenario into the live timetable with the scenario's changes. The live one prevails."""
    merged, now = merge(branch, live), batches.next_time(live)
    wanted = apply_changes(*live.pair, events_of(merged, Merged), now=now)
    steps = inverse_of(wanted, branch.tip.pair, branch.tip.pair, now)
    carry_roster(steps, branch.tip.problem, wanted[0], branch.tip.problem, now, rewrites_history=True)
    events = events_of(steps, ScenarioUpdated, base_version=live.version)
    cast(list[Any], steps.last).extend(seats_made_equal(wanted[0], branch.tip.pair, events, now))
    steps.obstacles[:0] = merged.obstacles
    return steps


def events_of(steps: Inverse, kind: Any, before: State | None = None, **fields: object) -> list[Event]:
    """`kind` is a class of `Merged`, and `fields` are its own."""
    were = before.timetable if before else {}
    unmoved = tuple(name for name, at in steps.placements.items() if same_place(were.get(name), at))
    placing = kind(placements=steps.placements, seat_plans=steps.seat_plans, unmoved=unmoved, **fields)
    return [*steps.first, placing, *steps.last]


class _Merger:
    def __init__(self, branch: Branch, live: State) -> None:
        self._branch, self._live, self._obstacles = branch, live, list[str]()
        self._at, problem = batches.next_time(live), live.problem
        self._said_to_be_sat = set[str]()
        # A season that was over when the scenario began is a mere record, free to edit.
        self._now = self._at if branch.based_at < problem.instant(season_end(problem.period_list)) else None
        # What was sat before the scenario began can only have been called off there on purpose.
        self._sat_since = sat_papers(*live.pair, self._now) - sat_papers(*live.pair, branch.based_at)
        self.merged = merged = inverse_of(
            branch.tip.pair, branch.base.pair, live.pair, self._at, sift=self._facts_that_hold
        )
        facts = apply_changes(*live.pair, merged.first, now=self._at)
        self._drop_late_moves(facts)
        merged.first += self._abandoned(facts)
        placed = apply_changes(*live.pair, events_of(replace(merged, last=[]), Merged), now=self._at)
        merged.last = self._applicable(placed, merged.last)
        carry_roster(merged, branch.base.problem, branch.tip.problem, problem, self._at)
        start, goal, events = branch.base.problem, branch.tip.problem, events_of(merged, Merged)
        seats = seats_carried_over(start, goal, live.pair, events, self._at, self._obstacles)
        cast(list[Any], merged.last).extend(seats)
        merged.obstacles = list(dict.fromkeys(merged.obstacles + self._obstacles))

    def _facts_that_hold(self, facts: list[Change]) -> list[Change]:
        in_time = [kept for fact in facts if (kept := self._in_time(fact))]
        return self._applicable(self._live.pair, _without_repeated_closures(in_time, self._live, self._now))

    def _applicable(self, pair: Pair, facts: Sequence[Change]) -> list[Change]:
        kept = list(facts)
        while True:
            try:
                apply_changes(*pair, kept, now=self._at)
            except ChangeError as error:
                self._obstacles.append(
                    joined([kept.pop(error.index).describe(), error.faults[0].message], ": ")
                )
            else:
                return kept

    def _in_time(self, fact: Change) -> Change | None:
        """The fact, as far as it does not call off or rearrange what has been sat since."""
        if isinstance(fact, changes.PeriodClosed):
            return None if self._was_used(fact.period) else fact
        if isinstance(fact, changes.RoomClosed) and fact.periods:
            unused = frozenset(one for one in sorted(fact.periods) if not self._was_used(one, fact.room))
            return replace(fact, periods=unused) if unused else None
        named = set[str]()
        if isinstance(fact, changes.ExamCancelled | changes.SpecialSittingArranged):
            named = {fact.exam}
        elif isinstance(fact, changes.SpecialSittingCancelled):
            named = {fact.sitting, exam_of(fact.sitting)}
        sat = sorted(named & self._sat_since)
        self._obstacles += [message("sat_since", _SAT, exam=exam) for exam in sat]
        return None if sat else fact

    def _was_used(self, period: str, room: str | None = None) -> bool:
        places = ((exam, self._live.timetable[exam]) for exam in sorted(self._sat_since))
        exams = [exam for exam, at in places if at.period == period and room in (None, *at.room_ids)]
        if exams:
            noun, verb = ("exams", "were") if len(exams) > 1 else ("exam", "was")
            words = {"period": period, "exams": exams, "noun": noun, "verb": verb}
            self._obstacles.append(message("closed_too_late", _NOT_CLOSED, **words))
            self._said_to_be_sat.update(exams)
        return bool(exams)

    def _drop_late_moves(self, facts: Pair) -> None:
        merged, (problem, timetable), policy = self.merged, facts, facts[0].policy
        started = periods_started(problem, self._now)
        # Short notice that the officer chose in the scenario stands; notice that has run out since does not.
        too_soon = set(positions_too_soon(problem, replace(policy, now=self._now)))
        too_soon -= set(positions_too_soon(problem, replace(policy, now=self._branch.based_at)))
        pinned = pinned_exams(self._live.problem.constraints) - pinned_exams(
            self._branch.base.problem.constraints
        )

        def obstacle(exam: str, old: Placement | None, new: Placement | None) -> str | None:
            if exam in self._sat_since:
                return message("sat_since", _SAT, exam=exam)
            if exam in pinned and old:
                return message("pinned_since", _PINNED, exam=exam)
            if new is None or (old and old.period == new.period):
                return None
            if new.period not in problem.periods or not new.room_ids <= problem.rooms.keys():
                return message(
                    "place_removed", "the new place of exam {exam:exam} has been removed", exam=exam
                )
            if problem.positions[new.period] < started:
                return message("in_the_past", _STARTED, exam=exam, period=new.period)
            if problem.positions[new.period] in too_soon and problem.papers[exam].kind == "main":
                hours = f"{policy.notice_hours:g}"
                return message("too_soon", _TOO_SOON, exam=exam, period=new.period, hours=hours)
            return None

        held: set[str] = set()
        for exam, new in list(merged.placements.items()):
            if same_place(timetable.get(exam), new):
                dropped = exam in self._sat_since
            elif problem.papers[exam].kind == "accommodation" and exam_of(exam) in held:
                dropped = True
            elif dropped := bool(why := obstacle(exam, timetable.get(exam), new)):
                if exam not in self._said_to_be_sat:
                    self._obstacles.append(why or "")
                held.add(exam)
            if dropped:
                del merged.placements[exam]
                merged.seat_plans.pop(exam, None)

    def _abandoned(self, facts: Pair) -> Iterator[Change]:
        """An exam that was sat gets another period only once it is recorded as abandoned."""
        (problem, timetable), wanted = facts, self.merged.placements
        again = [
            exam
            for exam in sorted(sat_papers(*facts, self._now) & wanted.keys())
            if (new := wanted[exam]) is None or new.period != timetable[exam].period
        ]
        for exam in again:
            if problem.papers[exam].kind != "accommodation" or exam_of(exam) not in again:
                yield changes.ExamAbandoned(exam)


def _without_repeated_closures(facts: list[Change], live: State, now: datetime | None) -> list[Change]:
    """Closing a room from now on names the periods to come by itself."""
    for_good = {fact.room for fact in facts if isinstance(fact, changes.RoomClosed) and not fact.periods}
    started = periods_started(live.problem, now)
    to_come = frozenset(list(live.problem.periods)[started:]) if started else None
    return [
        fact
        for fact in facts
        if not (isinstance(fact, changes.RoomClosed) and fact.room in for_good and fact.periods)
        or fact.periods != to_come
    ]
