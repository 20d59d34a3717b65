"""Seeded rules and wishes of every kind, for the problems of `random_problems`."""

from dataclasses import replace

from examshift_engine.model import constraints as rules
from tests.engine.random_problems import rebuilt, some


def with_office_rules(rng, problem, *, firm, wishes, loose=False):
    """With `loose`, the firm limits leave a problem of some size a way to be solved."""
    rooms = [replace(room, suite=rng.choice(["", "East", "East", "West"])) for room in problem.rooms.values()]
    made = [rule for _ in range(firm) for rule in _office_rules(rng, problem, loose)]
    for _ in range(wishes):
        choices = [*_office_rules(rng, problem, False), rng.choice(_plain_rules(rng, problem))]
        made.append(replace(rng.choice(choices), weight=rng.choice([1, 7, 40])))
    return rebuilt(problem, rooms=rooms, constraints=[*problem.constraints, *made])


def _office_rules(rng, problem, loose):
    """One rule, or a few that go together."""
    names = list(problem.exams)
    exam, other, *rest = rng.sample([*names, *problem.special_sittings], min(3, len(names)))
    students = sorted(set().union(*(one.students for one in problem.exams.values())))
    cohort = rng.choice([{}, {}, {"exams": {rng.choice(names)}}, {"students": some(rng, students, 0.4)}])
    periods = rng.choice([frozenset(), some(rng, problem.periods, 0.5)])
    min_gap, minutes = rng.choice(
        [(1, 0), (1, 0), (2, 0), (0, 30), (0, 120), (1, 60), (0, 1400)][: 4 if loose else 7]
    )
    party = [rules.SameRoom(exam, other), *(rules.SameRoom(other, one) for one in rest if rng.random() < 0.3)]
    party += [rules.SamePeriod(exam, other)] * (rng.random() < (0.1 if loose else 0.4))
    party += [rules.RoomExclusive(exam)] * (rng.random() < 0.3)
    return rng.choice(
        [
            [rules.StudentGap(min_gap, minutes, rng.random() < 0.4, **cohort)],
            [rules.ExamLimit(rng.choice([1, 1, 2]) + loose, rng.choice([1, 1, 2, 3]), **cohort)],
            [rules.RoomsInUse(rng.choice([1, 1, 2]) + loose, periods)],
            [rules.SeatsInUse(rng.randint(2, 6) + 5 * loose, periods)],
            [rules.AdjoiningRooms(rng.choice([frozenset(), some(rng, names, 0.5)]))],
            party,
            [rules.SpreadOut(exam, other, rng.randint(1, 3))],
            [rules.ForbiddenRooms(exam, {rng.choice(list(problem.rooms))})],
        ]
    )


def _plain_rules(rng, problem):
    exam, other = rng.sample(list(problem.exams), 2)
    periods, rooms = {rng.choice(list(problem.periods))}, {rng.choice(list(problem.rooms))}
    pairs = (rules.After, rules.SamePeriod, rules.DifferentPeriod, rules.SameDay, rules.DifferentDay)
    return [
        *(pair(exam, other) for pair in pairs),
        rules.Early(exam, weight=1),
        rules.AllowedPeriods(exam, periods),
        rules.ForbiddenPeriods(exam, periods),
        rules.RequiredRooms(exam, rooms),
        rules.RoomExclusive(exam),
    ]
