"""The cheapest repair by exhaustive search. It rests on one fact: placing more mends no violation."""

from itertools import combinations, product

from examshift_engine import Placement, Seating
from tests.engine.oracle_limits import Limits


def cheapest(start, with_sittings=True):
    """The least cost and a timetable that has it, or None twice."""
    best = None, None
    for sittings in start.every_set_of_sittings() if with_sittings else [()]:
        best = _cheaper_than(best, Limits(start, sittings))
    return best


def _every_placement(limits, paper):
    """Where it is, then every period with every set of rooms and every sharing of its seats."""
    old = limits.before.get(paper.id)
    if old:
        yield old
    ways = [()] if paper.vacant or not paper.max_rooms else []
    counts = set() if paper.vacant else {*range(1, paper.max_rooms + 1), len(old.rooms) if old else 1}
    # Too few seats may have been accepted.
    totals = range(paper.seats + 1) if limits.excused else [paper.seats]
    for count in counts - {0}:
        shares = [seats for seats in product(range(paper.seats + 1), repeat=count) if sum(seats) in totals]
        for rooms in combinations(limits.rules.rooms, count):
            ways += [tuple(map(Seating, rooms, seats)) for seats in shares[-1 if count == 1 else 0 :]]
    for period, way in product(limits.rules.periods, ways):
        yield Placement(period, way)


def _cheaper_than(best, limits):
    if best[0] is not None and limits.sittings_cost >= best[0]:
        return best
    papers = limits.rules.papers
    choices = {
        name: sorted(
            (
                (*limits.price(name, new), new)
                for new in dict.fromkeys(_every_placement(limits, paper))
                if limits.fits_alone(paper, new) and limits.fits_its_rooms(paper, {name: new})
            ),
            key=lambda option: option[0],
        )
        for name, paper in papers.items()
        if name not in limits.stay_unplaced
    }

    def still_fits(name, new, latest, timetable):
        timetable = timetable | {name: new}
        return limits.fit_together(papers[latest], papers[name], timetable) and (
            new.room_ids.isdisjoint(timetable[latest].room_ids)
            or limits.fits_its_rooms(papers[name], timetable)
        )

    def extend(timetable, remaining, cost, moves_left):
        nonlocal best
        if not limits.keeps_totals(timetable):
            return
        if not remaining:
            best = cost, timetable
            return
        latest = min(remaining, key=lambda name: len(remaining[name]))
        others = {name: options for name, options in remaining.items() if name != latest}
        least_to_come = sum(options[0][0] for options in others.values() if options)
        for price, moved, placement in remaining[latest]:
            if (best[0] is None or cost + price + least_to_come < best[0]) and moved <= moves_left:
                placed, narrowed = timetable | {latest: placement}, {}
                for name, options in others.items():
                    narrowed[name] = [one for one in options if still_fits(name, one[2], latest, placed)]
                    if not narrowed[name]:
                        break
                extend(placed, narrowed, cost + price, moves_left - moved)

    most = limits.policy.max_moved
    extend({}, choices, limits.sittings_cost, len(choices) if most is None else most)
    return best
