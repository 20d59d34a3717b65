"""The hard rules of docs/model.md, rules.md and season.md, written again with no logic from the engine.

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
PAIR_RULES = ("after", "same_period", "different_period", "same_day", "different_day", "spread_out")
ROOM_RULES = ("required_rooms", "forbidden_rooms")
GENERAL_RULES = ("student_gap", "exam_limit", "rooms_in_use", "seats_in_use", "adjoining_rooms")
TOTALS = ("exam_limit", "rooms_in_use", "seats_in_use")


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
        if self.kind in ("student_gap", "adjoining_rooms", "exam_limit"):
            exams = tuple(sorted(self.people if self.kind == "exam_limit" else self.exams))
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

    def __init__(self, problem, more_sittings=(), only=None):
        """With `only`, that wish is judged as if it were the one rule."""
        self.problem = problem
        self.firm = [rule for rule in problem.constraints if rule.weight is None]
        self.papers = papers_of(problem, [*problem.special_sittings.values(), *more_sittings])
        self.periods, self.rooms = problem.periods, problem.rooms
        self.order = {name: n for n, name in enumerate(self.periods)}
        self.rules = list(dict.fromkeys([*self.firm, *self._implied()]))
        self.party = {exam: {exam} for exam in problem.exams}
        for rule in self.firm:
            if rule.kind == "same_room":
                joined = set().union(*(self.party[self.papers[name].exam] for name in rule.exams))
                self.party |= dict.fromkeys(joined, joined)
        self.together = {name: {name} for name in self.papers}
        for rule in self.rules:
            if rule.kind == "same_period":
                joined = self.together[rule.exam] | self.together[rule.other]
                self.together |= dict.fromkeys(joined, joined)
        self.rules = [only] if only else self.rules
        self.general = [rule for rule in self.rules if rule.kind in GENERAL_RULES]
        self.rules = [rule for rule in self.rules if rule.kind not in GENERAL_RULES]
        self.exclusive = {rule.exam: rule for rule in self.rules if rule.kind == "room_exclusive"}
        self._running = {}

    def _implied(self):
        for paper in self.papers.values():
            if paper.kind == "main":
                continue
            special = paper.kind == "special"
            yield (After if special else SamePeriod)(paper.id, paper.exam)
            for rule in (rule for rule in self.firm if rule.kind not in GENERAL_RULES):
                on_periods = rule.kind in PERIOD_RULES
                if rule.exam == paper.exam and (rule.kind in ROOM_RULES or (special and on_periods)):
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
            case "spread_out":
                return not self.days_lacking(rule, period, other)
        return (self.day(period) == self.day(other)) == (rule.kind == "same_day")

    def days_lacking(self, rule, period, other):
        return max(0, rule.days - abs((self.day(period) - self.day(other)).days))

    def in_cohort(self, rule, students):
        named = set(rule.students).union(*(self.problem.exams[exam].students for exam in rule.exams))
        return students & named if rule.students or rule.exams else students

    def is_too_close(self, rule, paper, period, later):
        if period == later or not (rule.across_nights or self.day(period) == self.day(later)):
            return False
        wait = (self.periods[later].start - self.periods[period].start) / timedelta(minutes=1)
        too_few_minutes = rule.minutes and wait - paper.minutes - paper.extra < rule.minutes
        return too_few_minutes or self.order[later] - self.order[period] - 1 < rule.min_gap

    def windows(self, rule):
        if rule.kind != "exam_limit":
            return [[name] for name in self.periods if name in rule.periods or not rule.periods]
        found = []
        for day in sorted(set(map(self.day, self.periods))):
            inside = [name for name in self.periods if 0 <= (self.day(name) - day).days < rule.days]
            if not found or not set(inside) <= set(found[-1]):
                found.append(inside)
        return found

    def totals(self, timetable):
        for rule in (rule for rule in self.general if rule.kind in TOTALS):
            for window in self.windows(rule):
                papers = [self.papers[name] for name, at in timetable.items() if at.period in window]
                if rule.kind == "exam_limit":
                    students = self.in_cohort(rule, frozenset().union(*(one.students for one in papers)))
                    own = {name: [one for one in papers if name in one.students] for name in students}
                    counts = [(frozenset([name]), sat, len(sat)) for name, sat in own.items()]
                elif rule.kind == "seats_in_use":
                    papers = [one for one in papers if one.max_rooms and one.seats]
                    counts = [(frozenset(), papers, sum(one.seats for one in papers))]
                else:
                    rooms = {one: self.seats_taken(one, timetable[one.id]) for one in papers}
                    counts = [(frozenset(), filter(rooms.get, papers), len(set().union(*rooms.values())))]
                for people, counted, total in counts:
                    if total > rule.most:
                        names = tuple(one.id for one in counted)
                        yield Breach(rule.kind, names, window[0], None, rule, people, total - rule.most)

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
        suites = [self.rooms[room].suite for room in taken]
        if any(not one or one != other for one, other in combinations(suites, 2)):
            for rule in (rule for rule in self.general if rule.kind == "adjoining_rooms"):
                if not rule.exams or rule.exams & {paper.id, paper.exam}:
                    yield Breach(rule.kind, name, period, rule=rule)
        for rule in self.rules:
            if rule.exam != paper.id:
                continue
            if rule.kind in ROOM_RULES:
                wrong = (room for room in taken if (room in rule.rooms) != (rule.kind == "required_rooms"))
                yield from (Breach(rule.kind, name, period, room, rule) for room in wrong)
            elif rule.kind == "early":
                days = {self.day(other) for other in self.periods if self.day(other) < self.day(period)}
                yield Breach(rule.kind, name, period, rule=rule, amount=len(days))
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
                    amount = self.days_lacking(rule, own, other) if rule.kind == "spread_out" else 1
                    yield Breach(rule.kind, (rule.exam, rule.other), own, rule=rule, amount=amount)
            elif rule.kind == "same_room" and {rule.exam, rule.other} == set(names):
                mine, theirs = (self.seats_taken(one, timetable[one.id]) for one in (first, second))
                if mine and theirs and len(mine | theirs) > 1:
                    yield Breach(rule.kind, (rule.exam, rule.other), timetable[rule.exam].period, rule=rule)
        for rule in (rule for rule in self.general if rule.kind == "student_gap"):
            hurried = self.in_cohort(rule, first.students & second.students)
            if hurried and self.is_too_close(rule, first, period, later):
                yield Breach(rule.kind, names, period, None, rule, hurried, len(hurried))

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
        if not self.rooms[room].shared and (exams := len({min(self.party[one.exam]) for one in papers})) > 1:
            yield Breach("unshared_room", names, period, room, amount=exams - 1)
        if len({paper.separate for paper in papers}) > 1:
            yield Breach("separate_room", names, period, room, amount=len(papers) - 1)

    def intrusions(self, room, timetable):
        for name in self.exclusive.keys() & timetable.keys():
            paper, period = self.papers[name], timetable[name].period
            if room in self.seats_taken(paper, timetable[name]):
                during = period, *self.runs_into(paper, period)[0]
                met = {other for at in during for other in self.occupants(room, at, timetable)}
                if rivals := sorted(
                    other for other in met if self.papers[other].exam not in self.party[paper.exam]
                ):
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
        found += self.totals(timetable)
        for first, second in combinations(placed, 2):
            found += self.between(first, second, timetable)
        for room in self.rooms:
            found += self.intrusions(room, timetable)
            for period in self.periods:
                found += self.in_room(room, period, timetable)
        return found


def price_of_wishes(problem, timetable):
    return sum(
        wish.weight * breach.amount
        for wish in problem.constraints
        if wish.weight
        for breach in Rules(problem, only=wish).breaches(timetable)
        if breach.rule == wish
    )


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
        if breach.kind == "same_room":
            return not self.sat.isdisjoint(breach.exams)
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
