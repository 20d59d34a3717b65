"""docs/invigilators.md, stated again from the page alone, with a brute-force search and random cases."""

from collections import Counter, defaultdict
from datetime import timedelta
from itertools import combinations
from typing import NamedTuple

from examshift_engine import Period, Placement, Problem, Room, Seating
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, RosterRules
from examshift_engine.model.entities import Person
from tests.engine.small import MONDAY, exam


class Case(NamedTuple):
    problem: Problem
    timetable: dict
    people: list
    rules: RosterRules


class Oracle:
    """A roster is a set of (person, period, room). Exams here are never split."""

    def __init__(self, case, earlier=(), now=None):
        self.problem, timetable, people, self.rules = case
        self.people, self.earlier = {one.id: one for one in people}, list(earlier)
        self.papers = defaultdict(list)
        for name, at in timetable.items():
            if self.problem.papers[name].size:
                self.papers[at.period, at.rooms[0].room].append(self.problem.papers[name])
        self.begun = {one.id for one in self.problem.periods.values() if now and one.start <= now}
        self.history = {duty.key for duty in earlier if duty.period in self.begun}
        self.needs = {
            place: max(self.rules.least, -(-sum(one.size for one in papers) // self.rules.per))
            for place, papers in self.papers.items()
            if place[0] not in self.begun
        }

    def span(self, place):
        start = self.problem.periods[place[0]].start
        return start, start + timedelta(
            minutes=max(one.minutes + one.extra_minutes for one in self.papers[place])
        )

    def clash(self, first, second):
        (_, end), (start, _) = sorted(map(self.span, (first, second)))
        apart = self.problem.rooms[first[1]].site != self.problem.rooms[second[1]].site
        return start < end + timedelta(
            minutes=max(self.problem.break_minutes, apart * self.rules.travel_minutes)
        )

    def may_take(self, name, place, roster):
        person, (start, end) = self.people[name], self.span(place)
        site, own = self.problem.rooms[place[1]].site, [duty[1:] for duty in roster if duty[0] == name]
        end += timedelta(minutes=self.problem.break_minutes)
        return (
            not any(
                away.start < end and start < away.end
                for away in map(self.problem.periods.get, person.unavailable)
            )
            and (not site or not person.sites or site in person.sites)
            and (person.most_duties is None or len(own) < person.most_duties)
            and not any(self.clash(place, other) for other in own if other in self.papers)
        )

    def is_lawful(self, roster):
        new = roster - self.history
        return (
            roster >= self.history
            and all(name in self.people and tuple(place) in self.needs for name, *place in new)
            and all(count <= self.needs[place] for place, count in Counter(duty[1:] for duty in new).items())
            and all(self.may_take(duty[0], duty[1:], roster - {duty}) for duty in new)
        )

    def aims(self, roster):
        staff = {place: [duty[0] for duty in roster if duty[1:] == place] for place in self.needs}
        missing = [need - len(staff[place]) for place, need in self.needs.items()]
        loads, before = (
            Counter(duty[0] for duty in roster),
            Counter(duty.invigilator for duty in self.earlier),
        )
        return (
            sum(missing),
            sum(not names for names in staff.values()),
            sum(not any(self.people[name].chief for name in names) for names in staff.values()),
            len(roster ^ {duty.key for duty in self.earlier}),
            sum(max(0, before[name] - loads[name]) for name in self.people),
            sum(count**2 for count in missing),
            sum(loads[name] ** 2 for name in self.people),
            -sum(map(self.is_familiar, roster - self.history)),
        )

    def is_familiar(self, duty):
        def exams(place):
            return {paper.exam for paper in self.papers.get(place, ())}

        own = [one for one in self.earlier if one.invigilator == duty[0] and one.key not in self.history]
        return any(
            (one.chief and one.key == duty) or (one.exams - exams(one.key[1:])) & exams(duty[1:])
            for one in own
        )

    def rosters(self, roster, places):
        if not places:
            yield roster
            return
        free = [name for name in self.people if self.may_take(name, places[0], roster)]
        for count in range(self.needs[places[0]] + 1):
            for names in combinations(free, count):
                yield from self.rosters(roster | {(name, *places[0]) for name in names}, places[1:])

    def best_aims(self):
        rosters = list(self.rosters(self.history, list(self.needs)))
        most = max(map(len, rosters))
        return min(self.aims(roster) for roster in rosters if len(roster) == most)


def random_case(rng, exams=4, people=4, days=1):
    """Periods that overlap, abut or lie apart, two sites, extra time, and every kind of limit."""
    hours = [24 * day + hour for day in range(days) for hour in sorted(rng.sample([0, 1, 2, 3, 5, 8], 3))]
    periods = [Period(f"P{at}", MONDAY + timedelta(hours=hour), 120) for at, hour in enumerate(hours)]
    rooms = [Room(name, 99, site=rng.choice(["north", "south", "south", ""])) for name in "XYZ"]
    problem = Problem.of(
        exams=[exam(f"E{n}-", rng.randint(2, 4), minutes=rng.choice([60, 120])) for n in range(exams)],
        periods=periods,
        rooms=rooms,
        people=[Person("E0-0", extra_time_percent=rng.choice([0, 50]))],
        break_minutes=rng.choice([0, 0, 15]),
    )
    places = {name: random_place(rng, problem) for name in problem.exams}
    timetable = {paper.id: places[paper.exam] for paper in problem.papers.values()}
    rules = RosterRules(
        per=rng.choice([3, 4]), least=rng.choice([1, 1, 1, 2]), travel_minutes=rng.choice([0, 60, 150])
    )
    return Case(problem, timetable, [random_person(rng, f"I{n}", problem) for n in range(people)], rules)


def random_place(rng, problem):
    return Placement(rng.choice(list(problem.periods)), (Seating(rng.choice(list(problem.rooms)), 1),))


def random_person(rng, name, problem):
    return Invigilator(
        name,
        unavailable=frozenset(period for period in problem.periods if rng.random() < 0.1),
        most_duties=rng.choice([None, None, None, 1, 2]),
        sites=frozenset(rng.choice([(), (), (), ("north",), ("south",)])),
        chief=rng.random() < 0.7,
    )


def random_duties(rng, case, count):
    """They may break any rule, and name somebody who has left."""
    names = ["gone", *(person.id for person in case.people * 3)]
    places = [*case.timetable.values(), *case.timetable.values(), random_place(rng, case.problem)]
    keys = {(rng.choice(names), at.period, at.rooms[0].room) for at in rng.choices(places, k=count)}
    return [Duty(*key) for key in sorted(keys)]


def disturbed(rng, case):
    """An exam moves, and somebody leaves or has new limits."""
    moved, place = rng.choice(list(case.problem.exams)), random_place(rng, case.problem)
    timetable = {name: place if name.startswith(moved) else at for name, at in case.timetable.items()}
    changed = rng.choice([[], case.people[:1], [random_person(rng, case.people[0].id, case.problem)]])
    return case._replace(timetable=rng.choice([timetable, case.timetable]), people=changed + case.people[1:])
