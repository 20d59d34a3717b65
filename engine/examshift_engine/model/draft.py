"""A problem and its timetable while changes are applied to them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from examshift_engine.errors import Fault, refuse
from examshift_engine.messages import message
from examshift_engine.model.clock import is_called_off, season_end
from examshift_engine.model.constraints import AdjoiningRooms, Constraint
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.kept import is_untouched
from examshift_engine.model.papers import Paper, papers_of
from examshift_engine.model.problem import Problem, needs_in
from examshift_engine.model.seating import plan_of, room_lists
from examshift_engine.model.tracked import Tracked
from examshift_engine.model.validation import placement_faults, unknown

_SELDOM_CHANGED = ("periods", "rooms", "people", "special_sittings", "acceptances")


class Moment(NamedTuple):
    """When a change was recorded. In the first stored format seats did not stick, and time played no part."""

    at: datetime | None = None
    first_format: bool = False


def _without(gone: set[str], rules: Iterable[Constraint]) -> Iterator[Constraint]:
    """A rule with a list of exams stays for the rest, as an empty list would widen it to all."""
    for rule in rules:
        if gone.isdisjoint(rule.exams):
            yield rule
        elif isinstance(rule, StudentRule | AdjoiningRooms) and (
            rule.exams - gone or getattr(rule, "students", None)
        ):
            yield replace(rule, exams=rule.exams - gone)


class Draft:
    """Mutable copies of the parts, with papers and seats kept in step after every change.

    Stored logs are replayed through this class, so what it does with a given change at a given `moment` must
    never alter.
    """

    def __init__(self, problem: Problem, timetable: Timetable) -> None:
        self._original = problem
        problem.note_timetable(timetable)
        self.exams = Tracked(problem.exams)
        self.periods = dict(problem.periods)
        self.rooms = dict(problem.rooms)
        self.constraints = list(problem.constraints)
        self.people = dict(problem.people)
        self.special_sittings = dict(problem.special_sittings)
        self.profile, self.policy = problem.profile, problem.policy
        self.acceptances = dict(problem.acceptances)
        self.seat_plans = dict(problem.seat_plans)
        self.needs_when_sat = dict(problem.needs_when_sat)
        self.needs_set_aside = dict(problem.needs_set_aside)
        self.exam_day = dict(problem.exam_day)
        self.papers = problem.papers
        self._own_papers: dict[str, Paper] | None = None  # copied at the first edit
        self.timetable = Tracked(timetable)
        self.moment = Moment()
        self._reordered: set[str] = set()  # exams that have gained or lost a paper
        self._edited: set[str] = set()

    def finish(self) -> tuple[Problem, Timetable]:
        """A part that no change touched stays the same object, so that work kept for it still applies."""
        original, constraints = self._original, tuple(self.constraints)
        parts = {part.name: getattr(self, part.name) for part in fields(Problem) if hasattr(self, part.name)}
        parts["constraints"] = original.constraints if constraints == original.constraints else constraints
        for name in _SELDOM_CHANGED:
            if is_untouched(getattr(original, name), parts[name]):
                del parts[name]
        problem = replace(original, **parts)
        if self._reordered:
            by_exam: dict[str, list[Paper]] = {exam: [] for exam in self.exams}
            for paper in self.papers.values():
                by_exam[paper.exam].append(paper)
            by_exam |= {exam: self.papers_of(exam) for exam in self._reordered & self.exams.keys()}
            self.papers = Tracked({paper.id: paper for papers in by_exam.values() for paper in papers})
        else:
            vars(problem)["rows"] = original.rows
        # This fills the caches, so that one change costs one exam's work.
        index = original.paper_index.extended(original.papers, self.papers, self._edited)
        vars(problem).update(papers=self.papers, paper_index=index, kept=original.kept.copy())
        problem.note_timetable(self.timetable)
        return problem, self.timetable

    def has_started(self, period: str) -> bool:
        """By the change's moment. Once the season is over its timetable is a mere record, free to edit."""
        if (at := self.moment.at) is None or self.moment.first_format:
            return False
        local = at.astimezone(ZoneInfo(self._original.timezone)).replace(tzinfo=None) if at.tzinfo else at
        return self.periods[period].start <= local < season_end(self.periods.values())

    def was_sat(self, paper_id: str) -> bool:
        at = self.timetable.get(paper_id)
        if at is None or not self.has_started(at.period):
            return False
        return not is_called_off(
            self.papers[paper_id], at, self.periods[at.period], self.rooms, self.acceptances.values()
        )

    def papers_of(self, exam: str, *, with_present_needs: bool = False) -> list[Paper]:
        if exam not in self.exams:
            return []
        specials = (special for special in self.special_sittings.values() if special.exam == exam)
        needs = self.people if with_present_needs else needs_in(exam, self.people, self.needs_when_sat)
        return papers_of(self.exams[exam], needs, specials)

    def sat_it(self, student: str, exam: str, *, with_present_needs: bool = False) -> bool:
        """An accommodation that was never placed counts as its exam."""
        papers = self.papers_of(exam, with_present_needs=with_present_needs)
        own = (paper for paper in papers if student in paper.students)
        return any(self.was_sat(p.id if p.id in self.timetable or p.kind == "special" else exam) for p in own)

    @contextmanager
    def altering_what_was_sat(self) -> Iterator[None]:
        """Whoever must sit an exam again does so with the needs that they have now, unless those would
        count them into a sitting that is over.

        If the exam proves to have been sat after all, it was with the needs that they had then.
        """
        aside = {(name, exam) for exam, needs in self.needs_set_aside.items() for name in needs}
        awaited = {(name, exam) for name, exam in aside if not self.sat_it(name, exam)}
        yield
        for exam in sorted(self.needs_when_sat.keys() | self.needs_set_aside.keys()):
            then = self.needs_when_sat.get(exam, {})
            earlier = self.needs_set_aside.pop(exam, {})
            needs = {name: person for name, person in earlier.items() if (name, exam) in awaited} | {**then}
            kept = {
                name: person
                for name, person in needs.items()
                if self.sat_it(name, exam)
                or (name in then and self.sat_it(name, exam, with_present_needs=True))
            }
            if rest := {name: person for name, person in needs.items() if name not in kept}:
                self.needs_set_aside[exam] = rest
            if kept != then:
                with self.editing(exam):
                    self.needs_when_sat.pop(exam, None)
                    self.needs_when_sat |= {exam: kept} if kept else {}

    @contextmanager
    def editing(self, *exams: str) -> Iterator[None]:
        """Wrap an edit that can alter these exams' papers."""
        before = {paper.id: paper for exam in exams for paper in self.papers_of(exam)}
        yield
        after = {paper.id: paper for exam in exams for paper in self.papers_of(exam)}
        self._reordered.update(exams if list(before) != list(after) else ())
        self._edited.update(after)
        if self._own_papers is None:
            self.papers = self._own_papers = Tracked(self.papers)
        if gone := before.keys() - after.keys():
            self.constraints = list(dict.fromkeys(_without(gone, self.constraints)))
            for paper_id in gone:
                del self._own_papers[paper_id]
                self.unplace(paper_id)
        self._own_papers.update(after)
        for paper_id in after:
            if (placement := self.timetable.get(paper_id)) is None:
                continue
            if len(placement.rooms) > 1 and not self.moment.first_format:
                self._seat_newcomers(before[paper_id], after[paper_id], placement)
            else:
                self.place(paper_id, placement)

    def unplace(self, paper_id: str) -> None:
        self.timetable.pop(paper_id, None)
        self.seat_plans.pop(paper_id, None)

    def place(self, paper_id: str, placement: Placement, old: Placement | None = None) -> None:
        """Set a placement, with its seat counts brought to what the paper needs now.

        If it was at `old`, in the same period, as few students as can be change room.
        """
        paper, plan = self.papers[paper_id], self.seat_plans.pop(paper_id, None)
        placement = self.timetable[paper_id] = self._recounted(paper, placement)
        if (
            old
            and old.period == placement.period
            and len(placement.rooms) > 1
            and not self.moment.first_format
        ):
            self.keep_seating(paper, room_lists(paper, placement, plan_of(old, room_lists(paper, old, plan))))

    def place_in_rooms(self, paper_id: str, period: str, rooms: Iterable[str]) -> None:
        """The rooms are filled in the order given."""
        self.place_all({paper_id: Placement(period, tuple(Seating(room, 0) for room in rooms))})

    def place_all(self, wanted: Mapping[str, Placement | None], *, rewrites_history: bool = False) -> None:
        # Sorted, because a database need not keep the order of a JSON object's keys.
        placements = {paper: placement for paper, placement in sorted(wanted.items()) if placement}
        wrong = (placement_faults(placement, self.periods, self.rooms) for placement in placements.values())
        refuse(unknown("exam", wanted, self.papers, "placements"), *wrong)
        if self.moment.at and not rewrites_history:
            refuse(*(self._faults_of_time(paper, wanted[paper]) for paper in sorted(wanted)))
        old = {paper: self.timetable.get(paper) for paper in placements}
        for paper in wanted.keys() - placements.keys():
            self.unplace(paper)
        self.timetable.update(placements)
        for paper, placement in placements.items():
            self.place(paper, placement, old[paper])

    def _faults_of_time(self, exam: str, new: Placement | None) -> Iterator[Fault]:
        old = self.timetable.get(exam)
        if old and new and old.period == new.period:
            return
        if old and self.was_sat(exam):
            says = (
                "exam {exam:exam} was held {period:during}; if it must be sat again, record it as abandoned"
            )
            yield Fault(message("already_sat", says, exam=exam, period=old.period), field="exam")
        elif new and self.has_started(new.period):
            says = "exam {exam:exam} cannot be held {period:during}, which has already started"
            yield Fault(message("in_the_past", says, exam=exam, period=new.period), field="period")

    def _recounted(self, paper: Paper, placement: Placement) -> Placement:
        counts = {seating.room: seating.seats for seating in placement.rooms}
        missing = paper.seats - sum(counts.values())
        if not missing or not counts:
            return placement
        if len(counts) == 1:
            counts[placement.rooms[0].room] += missing
        else:
            self._spread(missing, counts, self._seats_left_by_others(paper.id, placement))
        return Placement(placement.period, tuple(Seating(*pair) for pair in counts.items()))

    def _seat_newcomers(self, old: Paper, paper: Paper, placement: Placement) -> None:
        """Everyone who stays keeps their room, and the seat counts follow those who come and go."""
        if (old.students, old.seats) == (paper.students, paper.seats):
            return
        seated = room_lists(old, placement, self.seat_plans.pop(paper.id, None))
        lists = {room: set(students) & paper.students for room, students in seated.items() if room}
        counts = {seating.room: seating.seats for seating in placement.rooms}
        for room in lists:
            # With an attendance factor or a head count, a seat is not one student.
            left = counts[room] - (len(seated[room]) - len(lists[room])) * old.seats // max(1, old.size)
            counts[room] = len(lists[room]) if paper.seats == len(paper.students) else max(0, left)
        rooms = tuple(Seating(*pair) for pair in counts.items())
        placement = self.timetable[paper.id] = self._recounted(paper, Placement(placement.period, rooms))
        gained = {seating.room: seating.seats - counts[seating.room] for seating in placement.rooms}
        for student in sorted(paper.students - old.students):
            room = max(gained, key=gained.__getitem__)
            lists[room].add(student)
            gained[room] -= 1
        self.keep_seating(paper, dict(lists.items()))

    def keep_seating(self, paper: Paper, lists: Mapping[str | None, Iterable[str]]) -> None:
        placement = self.timetable[paper.id]
        if (plan := plan_of(placement, lists)) != plan_of(placement, room_lists(paper, placement)):
            self.seat_plans[paper.id] = plan

    def _seats_left_by_others(self, paper_id: str, placement: Placement) -> dict[str, int]:
        taken: Counter[str] = Counter()
        for other_id, other in self.timetable.items():
            if other.period == placement.period and other_id != paper_id:
                taken.update({seating.room: seating.seats for seating in other.rooms})
        return {room: self.rooms[room].seats - taken[room] for room in placement.room_ids}

    @staticmethod
    def _spread(missing: int, counts: dict[str, int], available: dict[str, int]) -> None:
        if missing > 0:
            for room in counts:
                added = min(missing, max(0, available[room] - counts[room]))
                counts[room] += added
                missing -= added
            counts[next(reversed(counts))] += missing  # no seat left: the last room shows the shortage
        else:
            # Overfull rooms give up their students first, then the last room.
            for floor in (available, dict.fromkeys(counts, 0)):
                for room in reversed(counts):
                    removed = min(-missing, max(0, counts[room] - max(0, floor[room])))
                    counts[room] -= removed
                    missing += removed
