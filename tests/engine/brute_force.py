"""The cheapest repair by exhaustive search, using the plain scorer and nothing from the solvers."""

from datetime import timedelta
from itertools import combinations, product

from examshift_engine import Placement, Seating
from examshift_engine.model.constraints import Pinned
from examshift_engine.model.policy import is_move
from examshift_engine.scoring.hard import find_violations
from examshift_engine.scoring.layout import Layout


def broken(problem, timetable):
    return [found for found in find_violations(Layout(problem, timetable)) if found.kind != "unplaced"]


def policy_allows(problem, accepted, policy):
    """A test of one paper's new placement, written from the design's wording of each rule."""

    def family(paper):
        return paper.id if paper.kind == "special" else paper.exam

    pins = policy.pins | {rule.exam for rule in problem.constraints if isinstance(rule, Pinned)}
    in_violation = {
        family(problem.papers[exam]) for found in broken(problem, accepted) for exam in found.exams
    }
    in_violation |= {family(paper) for paper in problem.papers.values() if paper.id not in accepted}

    def has_started(placement):
        return policy.now is not None and problem.periods[placement.period].start <= policy.now

    def is_too_soon(placement):
        notice_ends = policy.now and policy.now + timedelta(hours=policy.notice_hours)
        return has_started(placement) or (
            notice_ends and problem.periods[placement.period].start < notice_ends
        )

    def allows(paper, new):
        old = accepted.get(paper.id)
        if old is None:
            return not is_too_soon(new)
        if has_started(old):
            return new == old
        if family(paper) in pins:
            return not is_move(old, new)
        if new.period == old.period:
            return True
        if policy.never_earlier and problem.positions[new.period] < problem.positions[old.period]:
            return False
        return not is_too_soon(new) and (not is_too_soon(old) or family(paper) in in_violation)

    return allows


def every_placement(problem, paper):
    for count in range(min(1, paper.max_rooms), paper.max_rooms + 1):
        shares = [
            seats for seats in product(range(paper.seats + 1), repeat=count) if sum(seats) == paper.seats
        ]
        for period, rooms in product(problem.periods, combinations(problem.rooms, count)):
            for seats in shares if count else [()]:
                yield Placement(period, tuple(map(Seating, rooms, seats)))


def least_disruption(problem, accepted, policy):
    """None if no valid timetable keeps to the policy. A violation never goes away as more is placed."""
    allows, weights = policy_allows(problem, accepted, policy), policy.move_weights
    choices = {}
    for paper in problem.papers.values():
        old = accepted.get(paper.id)
        options = [
            (weights.cost(len(paper.students), old, new), is_move(old, new), new)
            for new in dict.fromkeys([*filter(None, [old]), *every_placement(problem, paper)])
            if allows(paper, new) and not broken(problem, {paper.id: new})
        ]
        choices[paper.id] = sorted(options, key=lambda option: option[0])
    best = None

    def extend(timetable, remaining, cost, moves_left):
        nonlocal best
        if not remaining:
            best = cost
            return
        paper = min(remaining, key=lambda name: len(remaining[name]))
        others = {name: options for name, options in remaining.items() if name != paper}
        least_to_come = sum(options[0][0] for options in others.values() if options)
        for price, moved, placement in remaining[paper]:
            if (best is None or cost + price + least_to_come < best) and moved <= moves_left:
                placed = timetable | {paper: placement}
                narrowed = {}
                for name, options in others.items():
                    narrowed[name] = [one for one in options if not broken(problem, placed | {name: one[2]})]
                    if not narrowed[name]:
                        break
                extend(placed, narrowed, cost + price, moves_left - moved)

    extend({}, choices, 0, len(choices) if policy.max_moved is None else policy.max_moved)
    return best
