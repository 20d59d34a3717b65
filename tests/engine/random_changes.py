"""Seeded changes of every type, for the problems of `random_problems`."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from examshift_engine import ChangeError, Exam, Period, Person, Room, accept_violations, apply_changes, check
from examshift_engine.model import changes
from tests.engine.random_problems import random_policy, random_profile, random_timetable, some
from tests.engine.random_rules import with_office_rules

EVERYDAY = ("student_enrolled", "student_enrolled", "student_withdrawn", "exam_moved")


def random_change(rng, problem, timetable, kind):
    """One of this type, which may still make no sense; or None, if the problem has nothing for it."""
    exam = rng.choice(list(problem.exams.values()))
    paper, room = rng.choice(list(problem.papers)), rng.choice(list(problem.rooms))
    period, name = rng.choice(problem.period_list), f"N{rng.randrange(10**6)}"
    people = sorted({"T1", name}.union(*(one.students for one in problem.exams.values())))
    person, own = rng.choice(people), rng.choice(sorted(exam.students) or [name])

    def one_of(items):
        return rng.choice(list(items)) if items else None

    match kind:
        case "student_enrolled":
            return changes.StudentEnrolled(person, exam.id)
        case "student_withdrawn":
            return changes.StudentWithdrawn(own, exam.id)
        case "person_changed":
            needs = {"extra_time_percent": rng.choice([0, 0, 25, 250]), "separate_room": rng.random() < 0.2}
            return changes.PersonChanged(Person(person, some(rng, problem.periods, 0.15), **needs))
        case "special_sitting_arranged":
            where = rng.choice([(), (period.id, (room,))])
            return changes.SpecialSittingArranged(exam.id, {own}, *where)
        case "special_sitting_cancelled":
            return (sitting := one_of(problem.special_sittings)) and changes.SpecialSittingCancelled(sitting)
        case "exam_added":
            return changes.ExamAdded(Exam(name, 60, {person, own}, staff=some(rng, ["T1"], 0.3)))
        case "exam_changed":
            values = {
                "minutes": rng.choice([45, 90, 120]),
                "staff": some(rng, ["T1", "T2", person], 0.4),
                "features": some(rng, ["lab"], 0.5),
                "max_rooms": rng.randint(0, 3),
                "attendance": rng.choice([0.6, 1.0, 1.2]),
                "head_count": rng.randint(0, 6),
            }
            return changes.ExamChanged(exam.id, **dict([rng.choice(list(values.items()))]))
        case "exam_cancelled":
            return changes.ExamCancelled(exam.id)
        case "exam_abandoned":
            return changes.ExamAbandoned(exam.id)
        case "exam_moved":
            return changes.ExamMoved(paper, period.id, (room,))
        case "exams_placed":
            other = random_timetable(rng, problem, 0.15)
            return changes.ExamsPlaced({one: other.get(one) for one in rng.sample(list(problem.papers), 2)})
        case "room_added":
            return changes.RoomAdded(Room(name, rng.randint(2, 9)))
        case "room_removed":
            return changes.RoomRemoved(list(problem.rooms)[-1])
        case "room_changed":
            return changes.RoomChanged(room, seats=rng.randint(1, 12), shared=rng.random() < 0.7)
        case "room_closed":
            return changes.RoomClosed(room, {period.id})
        case "room_reopened":
            return changes.RoomReopened(room)
        case "period_added":
            return changes.PeriodAdded(Period(name, period.start + timedelta(hours=rng.randint(1, 99)), 90))
        case "period_removed":
            empty = sorted(problem.periods.keys() - {at.period for at in timetable.values()})
            return changes.PeriodRemoved(one_of(empty) or period.id)
        case "period_changed":
            return changes.PeriodChanged(period.id, rng.choice([60, 90, 150]), rng.randint(0, 5))
        case "period_closed":
            return changes.PeriodClosed(period.id)
        case "period_reopened":
            return changes.PeriodReopened(next((one for one in problem.period_list if one.closed), period).id)
        case "constraint_added":
            made = with_office_rules(rng, replace(problem, constraints=()), firm=1, wishes=3).constraints
            rule = rng.choice(made)
            firm = rng.random() < 0.5 and rule.kind != "early"
            return changes.ConstraintAdded(replace(rule, weight=None) if firm else rule)
        case "constraint_removed":
            return (rule := one_of(problem.constraints)) and changes.ConstraintRemoved(rule)
        case "profile_changed":
            return changes.ProfileChanged(random_profile(rng))
        case "policy_changed":
            return changes.PolicyChanged(replace(random_policy(rng, problem), pins=frozenset(), now=None))
        case "violation_accepted":
            return one_of(accept_violations(check(replace(problem), timetable).violations, timetable))
        case "acceptance_ended":
            return (accepted := one_of(problem.acceptances)) and changes.AcceptanceEnded(accepted)
    raise AssertionError(f"draw a {kind} here")


def next_version(rng, pair, now, kinds):
    """Adds to `kinds` the types that were applied."""
    for _ in range(rng.choice([1, 1, 3])):
        every = list(changes.CHANGE_TYPES)
        untried = [kind for kind in every if kind not in kinds] or every
        kind = rng.choice(rng.choice([EVERYDAY, EVERYDAY, every, untried]))
        with suppress(ChangeError):
            if change := random_change(rng, *pair, kind):
                pair = apply_changes(*pair, [change], now=now)
                kinds.add(kind)
    return pair
