"""What docs/season.md and docs/repair.md let a repair do, and its cost, with no logic from the engine."""

from dataclasses import replace
from datetime import timedelta
from itertools import combinations

from examshift_engine import Placement
from examshift_engine.model.entities import SpecialSitting
from tests.engine.oracle_rules import TOTALS, Rules, Season

WEIGHTS = {"balanced": (100, 10, 10, 1), "fewest-exams": (1000, 0, 1, 0), "fewest-students": (0, 1000, 0, 1)}
OF_SEATS = ("room_count", "unseated")
SHORTAGES = ("capacity", "unseated")


def is_of_sharing(breach):
    return breach.room and breach.kind != "capacity" and len(breach.exams) > 1


class Start:
    """The timetable that a repair starts from. The violations in `left` are as if accepted."""

    def __init__(self, problem, timetable, policy, left=()):
        self.problem, self.timetable, self.policy = problem, timetable, policy
        self.rules = Rules(problem)
        self.season = Season(self.rules, timetable, policy.now, problem.acceptances)
        counting, accepted, self.past = self.season.sort(timetable)
        self.accepted = accepted + [breach for breach in counting if breach.id in left]
        self.counting = [breach for breach in counting if breach.id not in left]
        self.grown = [breach for breach in self.counting if self._has_only_grown(breach)]
        self._set_aside()
        crowded = [one for one in self.accepted + self.grown if one.kind == "capacity" or is_of_sharing(one)]
        self.reserved = {place for breach in crowded for place in self._places(breach)}
        self.troubled = {self.family(name) for breach in self.counting for name in breach.exams}
        self.pins = policy.pins | {rule.exam for rule in problem.constraints if rule.kind == "pinned"}

    def family(self, name):
        paper = self.rules.papers[name]
        return paper.exam if paper.kind == "accommodation" else name

    def _has_only_grown(self, breach):
        """An accepted shortage of seats, of which only the growth must go."""
        as_it_was = replace(breach, amount=0)
        return breach.kind in SHORTAGES and self.season.is_accepted(as_it_was, self.timetable)

    def _places(self, breach):
        return {(breach.room, self.timetable[name].period) for name in breach.exams}

    def _set_aside(self):
        while True:
            spoilt = {place for one in filter(is_of_sharing, self.counting) for place in self._places(one)}
            miscounted = {one.exams for one in self.counting if one.kind == "room_count"}
            aside = [
                one
                for one in self.accepted + self.grown
                if (is_of_sharing(one) and self._places(one) & spoilt)
                or (one.kind == "unseated" and one.exams in miscounted)
            ]
            if not aside:
                return
            self.accepted = [one for one in self.accepted if one not in aside]
            self.grown = [one for one in self.grown if one not in aside]
            self.counting += [one for one in aside if one not in self.counting]

    def awaited(self):
        """What breaks with all new accommodations beside their exams, and the id of what shows it."""
        rules = self.rules
        unplaced = {one.exams[0]: one.id for one in self.counting if one.kind == "unplaced"}
        beside = {
            name: Placement(self.timetable[paper.exam].period)
            for name, paper in rules.papers.items()
            if name in unplaced and paper.kind == "accommodation" and paper.exam in self.timetable
        }
        found = rules.breaches({**self.timetable, **beside}) if beside else []
        return [(one, unplaced[name]) for one in found for name in one.exams if name in beside]

    def may_have_sittings(self):
        """Each student and exam."""
        if self.policy.sitting_cost is None:
            return []
        rules, found = self.rules, set()
        troubles = [(breach, breach.id) for breach in self.counting] + self.awaited()
        for breach, name in troubles:
            papers = [rules.papers[exam] for exam in breach.exams]
            students = frozenset.intersection(*(paper.students for paper in papers))
            if name in self.policy.no_sitting or not breach.people <= students:
                continue
            accepted = self.problem.acceptances.get(breach.id)
            for paper in papers:
                if paper.kind != "special" and paper.id not in self.season.sat:
                    people = breach.people - (accepted.people if accepted else frozenset())
                    found |= {(student, paper.exam) for student in people}
        return sorted(found)

    def every_set_of_sittings(self):
        """One student to each, which loses nothing: an exam's sittings are no rivals for a room."""
        sittings = [
            SpecialSitting(f"{exam}~for {student}", exam, frozenset([student]))
            for student, exam in self.may_have_sittings()
        ]
        for count in range(len(sittings) + 1):
            yield from combinations(sittings, count)


class Limits:
    """The limits on a repair that arranges `sittings`."""

    def __init__(self, start, sittings=()):
        self.start, self.before, self.policy = start, start.timetable, start.policy
        self.rules = Rules(start.problem, sittings) if sittings else start.rules
        self.season, self.arranged = start.season, {sitting.id for sitting in sittings}
        self.sittings_cost = sum(len(sitting.students) * self.policy.sitting_cost for sitting in sittings)
        self.excused = {breach.id: breach for breach in start.accepted}
        self.excused |= {breach.id: replace(breach, amount=0) for breach in start.grown}
        to_place = {one.exams[0] for one in start.counting if one.kind == "unplaced"}
        self.stay_unplaced = start.rules.papers.keys() - self.before.keys() - to_place

    def price(self, name, new):
        """The cost, and whether it is a move."""
        old, weights = self.before.get(name), self.policy.weights
        if old is None or (old.period, old.room_ids) == (new.period, new.room_ids):
            return 0, False
        numbers = WEIGHTS[weights] if isinstance(weights, str) else tuple(vars(weights).values())
        each, per_student = numbers[:2] if old.period != new.period else numbers[2:]
        return each + per_student * self.start.rules.papers[name].size, True

    def cost(self, timetable):
        return self.sittings_cost + sum(self.price(name, new)[0] for name, new in timetable.items())

    def is_too_soon(self, period):
        now, notice = self.policy.now, timedelta(hours=self.policy.notice_hours)
        return now is not None and self.rules.periods[period].start < now + notice

    def may_take(self, paper, new):
        """Whether the clock and the policy allow it."""
        old, order = self.before.get(paper.id), self.rules.order
        if paper.id in self.season.sat:
            return new == old
        size = self.start.rules.papers.get(paper.id, paper).size
        is_small = self.policy.keep_whole is not None and size <= self.policy.keep_whole
        if is_small and len(new.rooms) > max(1, len(old.rooms) if old else 0):
            return False
        if old and (paper.exam in self.start.pins or paper.id in self.start.pins):
            was, now = (self.rules.seats_taken(paper, placement) for placement in (old, new))
            if self.price(paper.id, new)[1] or (sum(was.values()) == paper.seats and was != now):
                return False
        if self.season.has_started(new.period):
            return new == old
        if old and old.period == new.period:
            return True
        exam = self.before.get(paper.exam)
        joins = paper.kind == "accommodation" and exam is not None and exam.period == new.period
        freed = old is None or not self.start.troubled.isdisjoint({paper.id, paper.exam})
        if self.is_too_soon(new.period) and not joins and not (paper.kind == "special" and freed):
            return False
        if old is None:
            return paper.exam not in self.stay_unplaced
        if self.policy.never_earlier and order[new.period] < order[old.period] and not joins:
            return False
        held = self.is_too_soon(old.period) or self.season.has_started(old.period)
        return not held or freed

    def keeps_out_of_reserved_rooms(self, paper, new):
        if not self.start.reserved:
            return True
        old = self.before.get(paper.id)
        running, overtime = self.rules.runs_into(paper, new.period)
        for room in self.rules.seats_taken(paper, new):
            was_there = old and old.period == new.period and room in old.room_ids
            if not was_there and any(
                (room, at) in self.start.reserved for at in (new.period, *running, *overtime)
            ):
                return False
        return True

    def counts(self, breach, timetable):
        if self.season.sat and self.season.sat.issuperset(breach.exams):
            return False
        if breach.rule and not self.season.sat.isdisjoint(breach.exams) and self.season.is_past(breach):
            return False
        if breach.kind in TOTALS and breach.id not in self.excused:
            # One that has got worse need only be brought back to what was accepted.
            was_there = any(one.id == breach.id for one in self.start.counting)
            return not (was_there and self.season.is_accepted(breach, timetable))
        if not self.excused or (was := self.excused.get(breach.id)) is None:
            return True
        if breach.kind in OF_SEATS:
            name = breach.exams[0]
            if timetable[name].room_ids != self.before[name].room_ids:
                return True
        # An exam that a repair moves keeps every rule, even where a violation of it was once accepted.
        stayed = all(n in self.before and timetable[n].period == self.before[n].period for n in breach.exams)
        if (stayed or breach.kind in TOTALS) and self.season.is_accepted(breach, timetable):
            return False
        in_place = stayed and set(breach.exams) <= set(was.exams)
        return not (in_place and breach.amount <= was.amount and breach.people <= was.people)

    def is_close(self, period, exam_period):
        rules = self.rules
        if rules.order[period] <= rules.order[exam_period]:
            return False
        first = next(name for name in rules.periods if rules.day(name) == rules.day(period))
        early = period == first or rules.periods[period].start.hour < 12
        return self._days(period, exam_period) <= early

    def _days(self, period, exam_period):
        return (self.rules.day(period) - self.rules.day(exam_period)).days

    def is_near_enough(self, sitting, period, exam_period):
        if sitting.id in self.season.sat:
            return True
        close = self.is_close(period, exam_period)
        if sitting.id in self.arranged:
            return close
        old, exam, order = self.before.get(sitting.id), self.before.get(sitting.exam), self.rules.order
        exam_troubled = sitting.exam in self.start.troubled
        if exam is None:
            return close
        if old and order[old.period] > order[exam.period]:
            was_close = self.is_close(old.period, exam.period)
            no_further = self._days(period, exam_period) <= self._days(old.period, exam.period)
            return (close or not was_close) and (
                no_further or exam_troubled or sitting.id in self.start.troubled
            )
        if old and (period, exam_period) == (old.period, exam.period):
            return True  # unless the office has accepted it, this breaks the sitting's tie
        if exam_troubled and sitting.exam not in self.season.sat:
            return close
        return close or not any(
            self.is_close(other, exam.period) and self._could_hold(sitting, other)
            for other in self.season.to_come
        )

    def _could_hold(self, sitting, period):
        obstacles = ("duration", "unavailable", "allowed_periods", "forbidden_periods")
        return not any(one.kind in obstacles for one in self.rules.alone(sitting, Placement(period)))

    def fits_alone(self, paper, new):
        if not (self.may_take(paper, new) and self.keeps_out_of_reserved_rooms(paper, new)):
            return paper.id in self.season.sat and new == self.before[paper.id]
        return not any(self.counts(breach, {paper.id: new}) for breach in self.rules.alone(paper, new))

    def fit_together(self, first, second, timetable):
        for sitting, exam in (first, second), (second, first):
            periods = timetable[sitting.id].period, timetable[exam.id].period
            if (
                sitting.kind == "special"
                and sitting.exam == exam.id
                and not self.is_near_enough(sitting, *periods)
            ):
                return False
        return not any(self.counts(one, timetable) for one in self.rules.between(first, second, timetable))

    def fits_its_rooms(self, paper, timetable):
        placement = timetable[paper.id]
        found = []
        for room in self.rules.seats_taken(paper, placement):
            found += self.rules.intrusions(room, timetable)
            for period in placement.period, *self.rules.runs_into(paper, placement.period)[0]:
                found += self.rules.in_room(room, period, timetable)
        return not any(self.counts(breach, timetable) for breach in found)

    def keeps_totals(self, timetable):
        return not any(self.counts(breach, timetable) for breach in self.rules.totals(timetable))

    def faults(self, timetable):
        """Every way in which a whole timetable is not a repair."""
        papers = [self.rules.papers[name] for name in timetable]
        missing = self.rules.papers.keys() - timetable.keys()
        found = [
            ("placed or not", name) for name in missing ^ (self.stay_unplaced & self.rules.papers.keys())
        ]
        found += [("alone", one.id) for one in papers if not self.fits_alone(one, timetable[one.id])]
        found += [("rooms", one.id) for one in papers if not self.fits_its_rooms(one, timetable)]
        found += [
            ("pair", a.id, b.id) for a, b in combinations(papers, 2) if not self.fit_together(a, b, timetable)
        ]
        found += [] if self.keeps_totals(timetable) else [("totals",)]
        moved = sum(self.price(name, new)[1] for name, new in timetable.items())
        if self.policy.max_moved is not None and moved > self.policy.max_moved:
            found.append(("moved", moved))
        return found
