"""What one exam would meet in each period if nothing else changed its time. There is no search."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from examshift_engine.kernels.ejection.search import load_baseline, load_relaxed
from examshift_engine.kernels.state.encoding import decode, differing, new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.messages import message
from examshift_engine.model.destination import Destination, Destinations
from examshift_engine.model.entities import Placement
from examshift_engine.model.policy import is_move
from examshift_engine.model.violation import Violation, new_or_worse
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.suggestions import group_of, obstacles_by_period
from examshift_engine.scoring.student_costs import day_positions, hardship_windows


def find_destinations(instance: RepairInstance, exam: str) -> Destinations:
    trial, problem = _Trial(instance, exam), instance.problem
    load, now = _StudentLoad(instance, trial.names), instance.layout.position.get(exam)
    already = set() if now is None else load.in_hardship(now)
    found = []
    for position, (period, obstacle) in enumerate(obstacles_by_period(instance, exam).items()):
        if position == now:
            found.append(Destination(period=period, verdict="here"))
        elif obstacle:
            found.append(Destination(period=period, verdict="barred", obstacle=obstacle))
        else:
            adjacent, overloaded = load.back_to_back(position), load.in_hardship(position) - already
            found.append(
                replace(trial.tried(position), back_to_back=len(adjacent), into_hardship=len(overloaded))
            )
    return Destinations(
        papers=trial.names,
        students=len(load.students) + sum(problem.papers[name].unnamed for name in trial.names),
        back_to_back=0 if now is None else len(load.back_to_back(now)),
        periods=tuple(found),
    )


class _Trial:
    """The kernels find the rooms, and the plain scorer judges the result, so no rule is known here."""

    def __init__(self, instance: RepairInstance, exam: str) -> None:
        self.instance, self.exam, self.rows = instance, exam, group_of(instance, exam)
        self.names = tuple(instance.compiled.papers[row].id for row in self.rows)
        self.state = new_state(instance.compiled, instance.baseline, new_rng(0))
        load_baseline(self.state, instance.violating)

    def tried(self, position: int) -> Destination:
        instance, period = self.instance, self.instance.problem.period_list[position].id
        seated = self._seated(position)
        placed = seated or {name: Placement(period) for name in self.names}
        layout = instance.layout.after_moves({**instance.start, **placed})
        to_mend = instance.to_mend(layout)[0]
        caused = {one.id for one in new_or_worse(instance.violations, to_mend)}
        met = tuple(
            one
            for one in to_mend
            if (one.id in caused or not placed.keys().isdisjoint(one.exams))
            and (seated or one.kind != "room_count")
        )
        moved = [name for name, at in placed.items() if is_move(instance.accepted.get(name), at)]
        cap = instance.policy.max_moved
        if cap is not None and len(instance.accepted.keys() & set(self.names)) > cap:
            return Destination(period=period, verdict="barred", obstacle=_over(cap))
        if held := self._immovable_rival(met, position):
            obstacle = self._why_immovable(held, position)
            return Destination(period=period, verdict="barred", obstacle=obstacle, violations=met)
        if met:
            return Destination(period=period, verdict="blocked", violations=met)
        if not seated:
            return Destination(period=period, verdict="blocked", obstacle=self._why_unseated())
        if cap is not None and len(moved) > cap:
            return Destination(period=period, verdict="blocked", obstacle=_over(cap))
        return Destination(
            period=period,
            verdict="free",
            rooms=tuple(seating.room for seating in placed[self.exam].rooms),
            rehoused=tuple(name for name in moved if name not in self.names),
        )

    def _seated(self, position: int) -> dict[str, Placement]:
        """The placements that change, or none if the group does not fit."""
        state, baseline = self.state, self.instance.baseline.spots
        wanted = baseline.copy()
        wanted[self.rows, PERIOD], wanted[self.rows, ROOM_COUNT] = position, NOWHERE
        load_relaxed(state, wanted)
        if (state.period[self.rows] != position).any():
            return {}
        # An exam that is in a violation of its own is left in the pool, and is taken to stay where it is.
        changed = [row for row in differing(state.spots, baseline) if state.period[row] < state.pool]
        if any(state.period[row] != wanted[row, PERIOD] for row in changed):
            return {}
        return decode(self.instance.compiled, state.spots, {*changed, *self.rows})

    def _immovable_rival(self, met: Iterable[Violation], position: int) -> str | None:
        instance = self.instance
        for name in (name for one in met if one.kind == "clash" for name in one.exams):
            if name not in self.names and instance.layout.position[name] == position:
                allowed = instance.baseline.allowed[instance.arrays.group_of[instance.compiled.rows[name]]]
                if allowed.sum() == allowed[position]:
                    return name
        return None

    def _why_immovable(self, rival: str, position: int) -> str:
        instance, says = self.instance, "it would clash with exam {exam:exam}, which "
        rows = group_of(instance, rival)
        if instance.fixed[instance.compiled.rows[rival]]:
            return message("immovable", says + "is pinned", exam=rival)
        if instance.fixed[rows].any():
            return message("immovable", says + "is tied to an exam that is pinned", exam=rival)
        earlier = instance.arrays.allowed[rows, instance.periods_started : position].all(axis=0)
        if instance.policy.never_earlier and earlier.any():
            says += "has no later period to go to, and the policy is never to bring an exam forward"
            return message("rival_only_earlier", says, exam=rival)
        return message("immovable", says + "can be held in no other period", exam=rival)

    def _why_unseated(self) -> str:
        problem = self.instance.problem
        exams = {problem.papers[name].exam for name in self.names}
        if any(sitting.exam in exams for sitting in problem.special_sittings.values()):
            return message("sitting_apart", "no room is free, or a special sitting would be too far from it")
        return message("rooms_taken", "no suitable room has enough free seats")


def _over(cap: int) -> str:
    return message("moves_over_cap", "it would move more than {cap:count exam}, which is the cap", cap=cap)


class _StudentLoad:
    """The other exams of the students who move."""

    def __init__(self, instance: RepairInstance, moving: tuple[str, ...]) -> None:
        problem = instance.problem
        self.students = set[str]().union(*(problem.papers[name].students for name in moving))
        self._busy = [
            set[str]().union(*(self.students & paper.students for paper in papers if paper.id not in moving))
            for papers in instance.layout.by_period
        ]
        self._days, self._windows = day_positions(problem), hardship_windows(problem)
        self._most = problem.profile.hardship_exams

    def back_to_back(self, position: int) -> set[str]:
        day = next(day for day in self._days if position in day)
        return set[str]().union(*(self._busy[at] for at in (position - 1, position + 1) if at in day))

    def in_hardship(self, position: int) -> set[str]:
        found: set[str] = set()
        for window in self._windows:
            busy = (self.students if at == position else self._busy[at] for at in window)
            if len(window) > self._most:
                exams = Counter(student for students in busy for student in students)
                found.update(student for student, count in exams.items() if count > self._most)
        return found
