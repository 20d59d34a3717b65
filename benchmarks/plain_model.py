"""The baseline for repair: the whole ITC2007 problem as one CP-SAT model, as one would first write it."""

from collections import defaultdict

from ortools.sat.python import cp_model

from examshift_engine import Placement, Policy, Problem, Seating, Timetable
from examshift_engine.model.constraints import (
    After,
    DifferentPeriod,
    ForbiddenPeriods,
    RoomExclusive,
    SamePeriod,
)


def plain_repair(problem: Problem, accepted: Timetable, seconds: float) -> tuple[int | None, bool]:
    """The least disruption found on one thread, and whether it is proved. `accepted` is the hint."""
    model, weights = cp_model.CpModel(), Policy().move_weights
    in_period, position, in_room, costs = {}, {}, defaultdict(dict), []
    for exam in problem.exams.values():
        size, home = len(exam.students), accepted[exam.id]
        for period in problem.period_list:
            rooms = []
            for room in problem.rooms.values():
                if (
                    size <= room.seats
                    and exam.minutes <= period.minutes
                    and room.is_open(period.id)
                    and not period.closed
                ):
                    rooms.append(here := model.new_bool_var(""))
                    in_room[period.id, room.id][exam.id] = here
                    cost = weights.cost(size, home, Placement(period.id, (Seating(room.id, size),)))
                    costs.append(cost * here)
                    model.add_hint(here, cost == 0)
            in_period[exam.id, period.id] = model.new_bool_var("")
            model.add(sum(rooms) == in_period[exam.id, period.id])
        model.add_exactly_one(in_period[exam.id, period] for period in problem.periods)
        position[exam.id] = sum(at * in_period[exam.id, period] for period, at in problem.positions.items())

    exams_of = defaultdict(list)
    for exam in problem.exams.values():
        for student in exam.students:
            exams_of[student].append(exam.id)
    for exams in sorted({tuple(exams) for exams in exams_of.values() if len(exams) > 1}):
        for period in problem.periods:
            model.add_at_most_one(in_period[exam, period] for exam in exams)
    for (_, room), users in in_room.items():
        seats = sum(len(problem.exams[exam].students) * here for exam, here in users.items())
        model.add(seats <= problem.rooms[room].seats)
    for rule in problem.constraints:
        match rule:
            case After():
                model.add(position[rule.exam] > position[rule.other])
            case SamePeriod():
                model.add(position[rule.exam] == position[rule.other])
            case DifferentPeriod():
                model.add(position[rule.exam] != position[rule.other])
            case ForbiddenPeriods():
                model.add_bool_and(~in_period[rule.exam, period] for period in rule.periods)
            case RoomExclusive():
                for users in in_room.values():
                    if rule.exam in users:
                        model.add(sum(users.values()) == 1).only_enforce_if(users[rule.exam])
    model.minimize(sum(costs))

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = seconds
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if found else None, status == cp_model.OPTIMAL
