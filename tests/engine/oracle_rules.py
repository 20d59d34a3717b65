"""The hard rules of docs/model.md and docs/season.md, written again with no logic from the engine.

Only plain records come in. `ViolationKey` is borrowed because acceptances name violations by its digest.
"""

import math
from dataclasses import dataclass, replace
from datetime import timedelta
from fractions import Fraction
from functools import cached_property
from itertools import combinations

from examshift_engine.model.constraints import After, SamePeriod
from examshift_engine.model.violation import ViolationKey

PERIOD_RULES = ("allowed_periods", "forbidden_periods")
PAIR_RULES = ("after", "same_period", "different_period", "same_day", "different_day")


@dataclass(frozen=True)
class Paper:
    id: str
    exam: str
    kind: str
    students: frozenset
    staff: frozenset
    size: int
    seats: int
    minutes: int
    extra: int
    features: frozenset
    separate: bool
    max_rooms: int
    vacant: bool = False


@dataclass(frozen=True)
class Breach:
    kind: str
    exams: tuple
    period: str | None = None
    room: str | None = None
    rule: object = None
    people: frozenset = frozenset()
    amount: int = 1

    @cached_property
    def id(self):
        whole_room = self.kind in ("capacity", "unshared_room", "separate_room")
        exams = () if self.rule or whole_room else tuple(sorted(self.exams))
        return ViolationKey(self.kind, self.period, self.room, self.rule, exams).digest


def papers_of(problem, special_sittings):
    papers = []
    for exam in problem.exams.values():
        groups = {}
        for sitting in special_sittings:
            if sitting.exam == exam.id:
                groups[sitting.id, "special"] = set(sitting.students)
        rest = exam.students.difference(*groups.values())
        for student in sorted(rest):
            if needs := _needs(problem.people.get(student)):
                groups.setdefault((f"{exam.id}~{needs}", "accommodation"), set()).add(student)
        rest = rest.difference(*groups.values())
        size = len(rest) + max(0, exam.head_count - len(exam.students))
        main = Paper(
            exam.id,
            exam.id,
            "main",
            rest,
            exam.staff,
            size,
            seats=math.ceil(size * Fraction(str(exam.attendance))),
            minutes=exam.minutes,
            extra=0,
            features=exam.features,
            separate=False,
            max_rooms=exam.max_rooms,
        )
        papers.append(replace(main, vacant=bool(groups) and not size))
        for (name, kind), students in groups.items():
            people = [problem.people[student] for student in students if student in problem.people]
            percent = max((person.extra_time_percent for person in people), default=0)
            papers.append(
                replace(
                    main,
                    id=name,
                    kind=kind,
                    students=frozenset(students),
                    staff=frozenset(),
                    size=len(students),
                    seats=len(students),
                    extra=math.ceil(exam.minutes * percent / 100),
                    features=exam.features.union(*(person.features for person in people)),
                    separate=any(person.separate_room for person in people),
                )
            )
    return {paper.id: paper for paper in papers}


def _needs(person):
    if person is None:
        return ""
    parts = [f"extra{person.extra_time_percent}"] if person.extra_time_percent else []
    parts += ["separate"] if person.separate_room else []
    return "+".join(parts + [f"({feature})" for feature in sorted(person.features)])


class Rules:
    """What is wrong with a timetable, whoever has accepted it and whatever the time."""

    def __init__(self, problem, more_sittings=()):
        self.problem = problem
        self.papers = papers_of(problem, [*problem.special_sittings.values(), *more_sittings])
        self.periods, self.rooms = problem.periods, problem.rooms
        self.order = {name: n for n, name in enumerate(self.periods)}
        self.rules = list(dict.fromkeys([*problem.constraints, *self._implied()]))
        self.together = {name: {name} for name in self.papers}
        for rule in self.rules:
            if rule.kind == "same_period":
                joined = self.together[rule.exam] | self.together[rule.other]
                self.together |= dict.fromkeys(joined, joined)
        self.exclusive = {rule.exam: rule for rule in self.rules if rule.kind == "room_exclusive"}
        self._running = {}

    def _implied(self):
        for paper in self.papers.values():
            if paper.kind == "main":
                continue
            special = paper.kind == "special"
            yield (After if special else SamePeriod)(paper.id, paper.exam)
            for rule in self.problem.constraints:
                on_periods = rule.kind in PERIOD_RULES
                if rule.exam == paper.exam and (rule.kind == "required_rooms" or (special and on_periods)):
                    yield replace(rule, exam=paper.id)
                if special and rule.kind == "after" and rule.other == paper.exam:
                    yield After(rule.exam, paper.id, rule.min_gap)

    def day(self, period):
        return self.periods[period].start.date()

    def runs_into(self, paper, period):
        """The later periods that start while it runs, and those that start in its extra time."""
        if (paper.id, period) not in self._running:
            own, pause = self.periods[period], self.problem.break_minutes
            length = min(paper.minutes, own.minutes)
            waits = {
                name: (other.start - own.start) / timedelta(minutes=1)
                for name, other in self.periods.items()
                if self.order[name] > self.order[period]
            }
            # The break comes after any extra time.
            end, extra_end = (
                (length, paper.minutes + paper.extra + pause) if paper.extra else (length + pause, 0)
            )
            self._running[paper.id, period] = (
                [name for name, wait in waits.items() if wait < end],
                [name for name, wait in waits.items() if end <= wait < extra_end],
            )
        return self._running[paper.id, period]

    def under_way(self, period):
        start = self.periods[period].start
        return [
            name
            for name, other in self.periods.items()
            if other.start <= start < other.start + timedelta(minutes=other.minutes)
        ]

    def covering(self, paper, period):
        """The periods whose absences and room closures apply to it."""
        return {*self.under_way(period), *self.runs_into(paper, period)[0]}

    def is_shut(self, room, periods):
        room = self.rooms[room]
        return bool(periods) and (room.closed or not room.closed_periods.isdisjoint(periods))

    def absent(self, people, periods):
        known = self.problem.people
        return frozenset(one for one in people if one in known and known[one].unavailable & set(periods))

    def seats_taken(self, paper, placement):
        if paper.vacant:
            return {}
        if len(placement.rooms) == 1:
            return {placement.rooms[0].room: paper.seats}
        return {seating.room: seating.seats for seating in placement.rooms}

    def holds(self, rule, period, other):
        gap = self.order[period] - self.order[other] - 1
        match rule.kind:
            case "after":
                return gap >= rule.min_gap and (rule.max_gap is None or gap <= rule.max_gap)
            case "same_period" | "different_period":
                return (period == other) == (rule.kind == "same_period")
        return (self.day(period) == self.day(other)) == (rule.kind == "same_day")

    def alone(self, paper, placement):
        name, period = (paper.id,), placement.period
        taken = self.seats_taken(paper, placement)
        covering, overtime = self.covering(paper, period), self.runs_into(paper, period)[1]
        if (over := paper.minutes - self.periods[period].minutes) > 0:
            yield Breach("duration", name, period, amount=over)
        if self.periods[period].closed:
            yield Breach("period_closed", name, period)
        if any(self.periods[later].closed for later in overtime):
            yield Breach("overrun", name, period)
        if away := self.absent(paper.students | paper.staff, [*covering, *overtime]):
            yield Breach("unavailable", name, period, people=away, amount=len(away))
        if not paper.vacant and not min(1, paper.max_rooms) <= len(taken) <= paper.max_rooms:
            yield Breach("room_count", name, period)
        if len(taken) > 1 and (short := paper.seats - sum(taken.values())) > 0:
            yield Breach("unseated", name, period, amount=short)
        for room in taken:
            if self.is_shut(room, covering):
                yield Breach("room_closed", name, period, room)
            if self.is_shut(room, overtime):
                yield Breach("overrun", name, period, room)
            if lacking := paper.features - self.rooms[room].features:
                yield Breach("features", name, period, room, amount=len(lacking))
        for rule in self.rules:
            if rule.exam != paper.id:
                continue
            if rule.kind == "required_rooms":
                yield from (Breach(rule.kind, name, period, room, rule) for room in taken.keys() - rule.rooms)
            elif rule.kind in PERIOD_RULES and (period in rule.periods) != (rule.kind == "allowed_periods"):
                yield Breach(rule.kind, name, period, rule=rule)

    def between(self, first, second, timetable):
        if self.order[timetable[first.id].period] > self.order[timetable[second.id].period]:
            first, second = second, first
        names, period, later = (first.id, second.id), timetable[first.id].period, timetable[second.id].period
        running, overtime = self.runs_into(first, period)
        shared = (first.students | first.staff) & (second.students | second.staff)
        if second.id in self.together[first.id]:
            shared -= (first.staff & second.staff) - first.students - second.students
        if shared and (later == period or later in running):
            yield Breach("clash", names, period, people=shared, amount=len(shared))
        elif shared and later in overtime:
            yield Breach("overrun", names, period, people=shared, amount=len(shared))
        if later in overtime:
            mine, theirs = (self.seats_taken(one, timetable[one.id]) for one in (first, second))
            yield from (Breach("overrun", names, period, room) for room in mine.keys() & theirs.keys())
        for rule in self.rules:
            if rule.kind in PAIR_RULES and {rule.exam, rule.other} == set(names):
                own, other = timetable[rule.exam].period, timetable[rule.other].period
                if not self.holds(rule, own, other):
                    yield Breach(rule.kind, (rule.exam, rule.other), own, rule=rule)

    def occupants(self, room, period, timetable):
        """The seats of each paper that starts there then, or is still running."""
        found = {}
        for name, placement in timetable.items():
            paper = self.papers[name]
            there = placement.period == period or period in self.runs_into(paper, placement.period)[0]
            if there and room in (taken := self.seats_taken(paper, placement)):
                found[name] = taken[room]
        return found

    def in_room(self, room, period, timetable):
        seats = self.occupants(room, period, timetable)
        if all(timetable[name].period != period for name in seats):
            return
        names, papers = tuple(seats), [self.papers[name] for name in seats]
        if (over := sum(seats.values()) - self.rooms[room].seats) > 0:
            yield Breach("capacity", names, period, room, amount=over)
        if not self.rooms[room].shared and (exams := len({paper.exam for paper in papers})) > 1:
            yield Breach("unshared_room", names, period, room, amount=exams - 1)
        if len({paper.separate for paper in papers}) > 1:
            yield Breach("separate_room", names, period, room, amount=len(papers) - 1)

    def intrusions(self, room, timetable):
        for name in self.exclusive.keys() & timetable.keys():
            paper, period = self.papers[name], timetable[name].period
            if room in self.seats_taken(paper, timetable[name]):
                during = period, *self.runs_into(paper, period)[0]
                met = {other for at in during for other in self.occupants(room, at, timetable)}
                if rivals := sorted(other for other in met if self.papers[other].exam != paper.exam):
                    rule = self.exclusive[name]
                    yield Breach(rule.kind, (name, *rivals), period, room, rule, amount=len(rivals))

    def breaches(self, timetable):
        unplaced = {name: Breach("unplaced", (name,)) for name in self.papers if name not in timetable}
        accepted = {name for name, breach in unplaced.items() if breach.id in self.problem.acceptances}
        found = [
            one
            for name, one in unplaced.items()
            if name in accepted or self.papers[name].exam not in accepted
        ]
        placed = [self.papers[name] for name in timetable]
        for paper in placed:
            found += self.alone(paper, timetable[paper.id])
        for first, second in combinations(placed, 2):
            found += self.between(first, second, timetable)
        for room in self.rooms:
            found += self.intrusions(room, timetable)
            for period in self.periods:
                found += self.in_room(room, period, timetable)
        return found


class Season:
    """Sorts the violations of a timetable into those that count, are accepted and are past."""

    def __init__(self, rules, timetable, now, acceptances):
        self.rules, self.timetable, self.now, self.acceptances = rules, timetable, now, acceptances
        self.to_come = [
            name for name, period in rules.periods.items() if not period.closed and not self.has_started(name)
        ]
        self.sat = {
            name
            for name, placement in timetable.items()
            if self.has_started(placement.period) and not self._called_off(rules.papers[name], placement)
        }

    def has_started(self, period):
        return self.now is not None and self.rules.periods[period].start <= self.now

    def _called_off(self, paper, placement):
        period = placement.period
        reasons = [
            Breach("room_closed", (paper.id,), period, room)
            for room in self.rules.seats_taken(paper, placement)
            if period in self.rules.rooms[room].closed_periods
        ]
        if self.rules.periods[period].closed:
            reasons.append(Breach("period_closed", (paper.id,), period))
        return any(reason.id not in self.acceptances for reason in reasons)

    def is_past(self, breach):
        if not self.sat:
            return False
        if self.sat.issuperset(breach.exams):
            return True
        if breach.kind == "unplaced":
            paper = self.rules.papers[breach.exams[0]]
            return paper.kind == "accommodation" and paper.exam in self.sat
        if breach.kind not in PAIR_RULES or self.sat.isdisjoint(breach.exams):
            return False
        return not any(
            self.rules.holds(
                breach.rule,
                *(self.timetable[name].period if name in self.sat else period for name in breach.exams),
            )
            for period in self.to_come
        )

    def is_accepted(self, breach, timetable):
        if not self.acceptances or (accepted := self.acceptances.get(breach.id)) is None:
            return False
        periods = {name: timetable[name].period if name in timetable else None for name in breach.exams}
        no_worse = breach.amount <= accepted.amount and breach.people <= accepted.people
        return no_worse and periods.items() <= accepted.periods.items()

    def sort(self, timetable):
        counting, accepted, past = [], [], []
        for breach in self.rules.breaches(timetable):
            if self.is_accepted(breach, timetable):
                accepted.append(breach)
            else:
                (past if self.is_past(breach) else counting).append(breach)
        return counting, accepted, past
