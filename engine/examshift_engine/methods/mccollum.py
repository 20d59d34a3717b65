"""The integer programme of McCollum et al., extended to the whole model and solved by CP-SAT.

It is written from the problem alone and shares no pricing with the scorer or the kernels, so that it can
check them. Numbers in brackets are the paper's equations.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from itertools import chain, combinations, groupby, product
from typing import Any

from ortools.sat.python import cp_model

from examshift_engine.cp_sat import solve_within
from examshift_engine.errors import Fault, InputError
from examshift_engine.kernels.state.encoding import encode
from examshift_engine.kernels.state.solution import load
from examshift_engine.methods.run import MethodRun
from examshift_engine.model import constraints as rules
from examshift_engine.model.constraints.shapes import PairRule, PeriodRule, RoomRule
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.problem import Problem

USES_ALL_THREADS = True
LARGEST = 100_000  # see `size_of`; the programme is written in Python, and only tiny ones are proved
SHARE_FOR_SOLVING = 0.9  # the rest is for ejection chains, if it finds no timetable
TRIALS_IN_A_UNIT_OF_WORK = 100_000  # CP-SAT's own unit, which is about a second


def search(run: MethodRun) -> None:
    problem = run.compiled.problem
    if problem.has_overlaps:
        message = "mccollum cannot schedule periods that overlap, or that leave no time for the break"
        raise InputError(Fault(message, field="method"))
    unstated = (rule for rule in problem.rules if isinstance(rule, rules.SameRoom))
    if beyond := [*problem.limits, *unstated, *problem.wishes]:
        message = f"mccollum cannot state the {'wish' if beyond[0].weight else 'rule'} that {beyond[0]}"
        raise InputError(Fault(message, field="method"))
    if (size := size_of(problem, len(run.arrays.neighbours) // 2)) > LARGEST:
        message = f"mccollum is for small problems: this one has size {size:,}, and the limit is {LARGEST:,}"
        raise InputError(Fault(message, field="method"))
    run.report("writing the programme")
    programme = Programme(problem)
    if any(run.deadline.expired for _ in programme.write()):
        return run.offer()
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.random_seed = int(run.random.integers(2**31))
    settings.num_workers = 1 if run.trials else run.threads  # several workers do not repeat themselves
    if run.trials:
        settings.max_deterministic_time = run.trials / TRIALS_IN_A_UNIT_OF_WORK
    run.report("solving the programme")
    status = solve_within(run.share(SHARE_FOR_SOLVING), solver, programme.model)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        load(run.state, encode(run.compiled, programme.timetable(solver)))
        run.lower_bound = max(0, math.ceil(solver.best_objective_bound - 1e-6))
    run.offer()


def size_of(problem: Problem, conflicts: int) -> int:
    """About how many variables and constraints. `conflicts` counts pairs of exams that share people."""
    students = len(_exam_sets(problem)) if problem.profile.prices_students else 0
    return len(problem.periods) * (len(problem.papers) * (1 + len(problem.rooms)) + conflicts + students)


def _exam_sets(problem: Problem) -> Counter[tuple[str, ...]]:
    """How many students sit each set of papers."""
    sat = defaultdict(list)
    for paper in problem.papers.values():
        for person in paper.students:
            sat[person].append(paper.id)
    return Counter(sorted(map(tuple, sat.values())))


def _sets_kept_apart(problem: Problem) -> list[tuple[str, ...]]:
    """Each person's papers. Of those that are held together, one stands for all that a teacher runs."""
    papers: dict[str, dict[object, str]] = defaultdict(dict)
    for paper in problem.papers.values():
        together = problem.held_together.get(paper.id, paper.id)
        for person in paper.people:
            papers[person][paper.id if person in paper.students else together] = paper.id
    return sorted({tuple(own.values()) for own in papers.values()})


class Programme:
    """Call `write` to the end. `penalties` then holds each criterion, exact once the sum is minimised."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, cp_model.CpModel()
        self.periods = range(len(problem.periods))
        self.days = [period.start.date() for period in problem.period_list]
        self.at: dict[str, list[Any]] = {}  # paper, period [2]
        self.uses: dict[tuple[str, int, str], Any] = {}  # paper, period, room [4]
        self.seats: dict[tuple[str, int, str], Any] = {}
        self.penalties: dict[str, list[Any]] = defaultdict(list)

    def write(self) -> Iterator[None]:
        """Yields often, so that the caller can give up."""
        for part in (self._exams, self._rooms, self._people, self._rules, self._pairs, self._students):
            yield from part()
        self.model.minimize(cp_model.LinearExpr.sum(list(chain(*self.penalties.values()))))

    def timetable(self, solver: cp_model.CpSolver) -> Timetable:
        rooms = defaultdict(list)
        for key, used in self.uses.items():
            if solver.value(used):
                rooms[key[0]].append(Seating(key[2], solver.value(self.seats[key])))
        ids = list(self.problem.periods)
        return {
            paper: Placement(ids[[solver.value(held) for held in at].index(1)], tuple(rooms[paper]))
            for paper, at in self.at.items()
        }

    def _flag(self) -> Any:
        return self.model.new_bool_var("")

    def _any(self, flags: Sequence[Any]) -> Any:
        some = self._flag()
        self.model.add_max_equality(some, [0, *flags])
        return some

    def _charge(self, criterion: str, amount: Any) -> None:
        if weight := getattr(self.problem.profile, criterion):
            self.penalties[criterion].append(weight * amount)

    def _charge_excess(self, criterion: str, excess: Any, most: int, times: int = 1) -> None:
        """Charge for as much of `excess` as is above 0."""
        charged = self.model.new_int_var(0, most, "")
        self.model.add(charged >= excess)
        self._charge(criterion, times * charged)

    def _exams(self) -> Iterator[None]:
        problem, model, profile = self.problem, self.model, self.problem.profile
        largest = sorted(problem.papers.values(), key=lambda paper: -paper.size)
        large = {paper.id for paper in largest[: profile.front_load_exams]}
        for paper in problem.papers.values():
            at = self.at[paper.id] = [self._flag() for _ in self.periods]
            model.add_exactly_one(at)  # [12, 14]
            in_room = defaultdict(list)
            for p, period in enumerate(problem.period_list):
                if period.closed or paper.minutes > period.minutes:  # [18]
                    model.add(at[p] == 0)
                self._charge("period_penalty", period.penalty * at[p])  # [32]
                if paper.id in large and p >= len(at) - profile.front_load_periods:
                    self._charge("front_load", at[p])  # [31]
                if self.days[p] not in self.days[p + 1 :]:
                    self._charge("last_of_day", paper.size * at[p])
                if profile.scripts_a_day:
                    marked = self.days[p] + timedelta(min(365, math.ceil(paper.size / profile.scripts_a_day)))
                    self._charge("late_marking", max(0, (marked - self.days[-1]).days) ** 2 * at[p])
                keys = [
                    (paper.id, p, room.id)
                    for room in problem.rooms.values()
                    if paper.max_rooms and room.is_open(period.id) and paper.features <= room.features
                ]
                for key in keys:
                    used = self.uses[key] = self._flag()
                    in_room[key[2]].append(used)
                    self.seats[key] = paper.seats * used
                    if paper.max_rooms > 1:
                        self.seats[key] = model.new_int_var(0, paper.seats, "")
                        model.add(self.seats[key] <= paper.seats * used)
                    self._charge("room_penalty", problem.rooms[key[2]].penalty * used)  # [33]
                if paper.max_rooms:  # [11, 13, 15]
                    model.add(sum(self.uses[key] for key in keys) >= at[p])
                    model.add(sum(self.uses[key] for key in keys) <= paper.max_rooms * at[p])
                    model.add(sum(self.seats[key] for key in keys) == paper.seats * at[p])
            if paper.max_rooms > 1:
                sites: dict[str, list[Any]] = defaultdict(list)
                for room, flags in in_room.items():
                    sites[problem.rooms[room].site] += flags
                self._charge_excess("split", sum(map(sum, in_room.values())) - 1, paper.max_rooms)
                self._charge_excess("far_apart", sum(map(self._any, sites.values())) - 1, paper.max_rooms)
            yield

    def _rooms(self) -> Iterator[None]:
        problem, model, papers = self.problem, self.model, self.problem.papers
        alone = {rule.exam for rule in problem.constraints if isinstance(rule, rules.RoomExclusive)}
        for p, room in product(self.periods, problem.rooms.values()):
            here = {
                paper: self.uses[paper, p, room.id] for paper in papers if (paper, p, room.id) in self.uses
            }
            taken = sum(self.seats[paper, p, room.id] for paper in here)
            model.add(taken <= room.seats)  # [17]
            parties, lengths = defaultdict(list), defaultdict(list)
            for paper, used in here.items():
                parties[papers[paper].separate, None if room.shared else papers[paper].exam].append(used)
                lengths[papers[paper].total_minutes].append(used)
                if paper in alone:  # [23]
                    rivals = [here[other] for other in here if papers[other].exam != papers[paper].exam]
                    model.add(sum(rivals) + len(rivals) * used <= len(rivals))
            if len(parties) > 1:
                model.add_at_most_one(map(self._any, parties.values()))
            if problem.profile.mixed_durations and len(lengths) > 1:  # [27 to 30]
                self._charge_excess(
                    "mixed_durations", sum(map(self._any, lengths.values())) - 1, len(lengths)
                )
            if problem.profile.rooms_used or problem.profile.empty_seats:
                in_use = self._any(list(here.values()))
                self._charge("rooms_used", in_use)
                self._charge_excess("empty_seats", room.seats * in_use - taken, room.seats)
            if problem.profile.prices_fill:
                self._fill(room.seats, taken, self._any(list(here.values())))
            yield

    def _fill(self, seats: int, taken: Any, in_use: Any) -> None:
        profile = self.problem.profile
        kept = min(seats // 2, profile.spare_seats + profile.spare_percent * seats // 100)
        self._charge_excess("full_rooms", taken - (seats - 1) * in_use, 1, seats)
        self._charge_excess("tight_rooms", taken - (seats - kept), kept)
        self._charge_excess("sparse_rooms", profile.sparse_percent * seats // 100 * in_use - taken, seats)

    def _people(self) -> Iterator[None]:
        problem, model = self.problem, self.model
        for exam_set in _sets_kept_apart(problem):
            for p in self.periods if len(exam_set) > 1 else ():
                model.add_at_most_one(self.at[paper][p] for paper in exam_set)  # [19]
            yield
        ids = list(problem.periods)
        for paper in problem.papers.values():
            needs = [problem.people[person] for person in paper.people & problem.people.keys()]
            away = set[str]().union(*(person.unavailable for person in needs))
            for p in self.periods:
                overrun = problem.overrun(paper, p)
                if any(ids[q] in away or problem.period_list[q].closed for q in (p, *overrun)):
                    model.add(self.at[paper.id][p] == 0)
                for q, other in product(overrun, problem.papers.values()):
                    if paper.people & other.people:
                        model.add_at_most_one(self.at[paper.id][p], self.at[other.id][q])
                for q, room in product(overrun, problem.rooms.values()):
                    if (used := self.uses.get((paper.id, p, room.id))) is not None:
                        later = sum(self.uses.get((other, q, room.id), 0) for other in problem.papers)
                        model.add(later + int(not room.is_open(ids[q])) == 0).only_enforce_if(used)
            yield

    def _rules(self) -> Iterator[None]:
        for rule in self.problem.rules:
            at = self.at[rule.exam]
            for p, period in enumerate(self.problem.period_list):
                match rule:
                    case PairRule():  # [20 to 22]
                        against = [q for q in self.periods if not rule.holds(p, q, self.problem.days)]
                        self.model.add_at_most_one([at[p], *(self.at[rule.other][q] for q in against)])
                    case PeriodRule() if not rule.allows(period):
                        self.model.add(at[p] == 0)
                    case RoomRule():
                        for room in self.problem.rooms.values():
                            if not rule.allows(room):
                                self.model.add(self.uses.get((rule.exam, p, room.id), 0) == 0)
            yield

    def _patterns(self) -> Iterator[tuple[str, int, Callable[[int, int], bool]]]:
        """Each penalty on two periods: its criterion, its weight, and whether it applies."""
        profile, days = self.problem.profile, self.days
        yield "two_in_a_row", profile.two_in_a_row, lambda p, q: q == p + 1 and days[p] == days[q]
        yield "two_in_a_day", profile.two_in_a_day, lambda p, q: q > p + 1 and days[p] == days[q]
        yield "overnight", profile.overnight, lambda p, q: q == p + 1 and (days[q] - days[p]).days == 1
        yield "period_spread", profile.period_spread, lambda p, q: p < q <= p + profile.spread_periods
        for gap, weight in enumerate(profile.proximity, 1):  # [46 to 48]
            yield "proximity", weight, lambda p, q, gap=gap: q == p + gap  # type: ignore[misc]

    def _pairs(self) -> Iterator[None]:
        """[36 to 45], with the constraints for one period summed, which is tighter."""
        shared: Counter[tuple[str, str]] = Counter()
        for exam_set, students in _exam_sets(self.problem).items():
            shared.update(dict.fromkeys(combinations(exam_set, 2), students))
        for criterion, weight, applies in self._patterns():
            near = [[q for q in self.periods if applies(min(p, q), max(p, q))] for p in self.periods]
            for (first, second), students in shared.items() if weight and any(near) else ():
                incurred = self._flag()
                self.penalties[criterion].append(weight * students * incurred)
                for p, others in enumerate(near):
                    if others:
                        self.model.add(
                            self.at[first][p] + sum(self.at[second][q] for q in others) <= 1 + incurred
                        )
                yield

    def _students(self) -> Iterator[None]:
        profile, starts = self.problem.profile, self.problem.instants
        days = [list(day) for _, day in groupby(self.periods, self.days.__getitem__)]
        span = timedelta(hours=profile.hardship_hours)
        windows = [[q for q in self.periods[p:] if starts[q] - starts[p] < span] for p in self.periods]
        for exam_set, students in _exam_sets(self.problem).items() if profile.prices_students else ():
            busy = [sum(self.at[paper][p] for paper in exam_set) for p in self.periods]
            for day in days:
                for p in day[2:] if profile.three_in_a_row and len(exam_set) > 2 else ():
                    self._charge_excess("three_in_a_row", sum(busy[p - 2 : p + 1]) - 2, 1, students)
                if profile.lone_exam:
                    lone = self._flag()
                    self.model.add(sum(busy[p] for p in day) != 1).only_enforce_if(~lone)
                    self._charge("lone_exam", students * lone)
            for window in windows if profile.hardship else ():
                if min(len(window), len(exam_set)) > profile.hardship_exams:
                    over = self._flag()
                    excused = len(window) * (over + 1 - busy[window[0]])
                    self.model.add(sum(busy[q] for q in window) <= profile.hardship_exams + excused)
                    self._charge("hardship", students * over)
            yield
