"""A problem and its timetable while changes are applied to them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from examshift_engine.errors import refuse
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.papers import Paper, papers_of
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import placement_faults, unknown


class Draft:
    """Mutable copies of the parts, with papers and seat counts kept in step after every change.

    Stored logs are replayed through this class, so what it does with a given change must never alter.
    """

    def __init__(self, problem: Problem, timetable: Timetable) -> None:
        self._original = problem
        self.exams = dict(problem.exams)
        self.periods = dict(problem.periods)
        self.rooms = dict(problem.rooms)
        self.constraints = list(problem.constraints)
        self.people = dict(problem.people)
        self.special_sittings = dict(problem.special_sittings)
        self.profile = problem.profile
        self.papers = dict(problem.papers)
        self.timetable = dict(timetable)
        self._paper_ids_changed = False

    def finish(self) -> tuple[Problem, Timetable]:
        problem = replace(
            self._original,
            exams=self.exams,
            periods=self.periods,
            rooms=self.rooms,
            constraints=tuple(self.constraints),
            people=self.people,
            special_sittings=self.special_sittings,
            profile=self.profile,
        )
        if not self._paper_ids_changed:
            vars(problem)["papers"] = self.papers  # fills the cache, so one enrolment costs one exam's work
        return problem, self.timetable

    def papers_of(self, exam: str) -> list[Paper]:
        if exam not in self.exams:
            return []
        specials = (special for special in self.special_sittings.values() if special.exam == exam)
        return papers_of(self.exams[exam], self.people, specials)

    @contextmanager
    def editing(self, *exams: str) -> Iterator[None]:
        """Wrap an edit that can alter these exams' papers."""
        before = {paper.id for exam in exams for paper in self.papers_of(exam)}
        yield
        after = {paper.id: paper for exam in exams for paper in self.papers_of(exam)}
        self._paper_ids_changed |= before != after.keys()
        if gone := before - after.keys():
            self.constraints = [rule for rule in self.constraints if gone.isdisjoint(rule.exams)]
            for paper_id in gone:
                del self.papers[paper_id]
                self.timetable.pop(paper_id, None)
        self.papers.update(after)
        for paper_id in after:
            if paper_id in self.timetable:
                self.place(paper_id, self.timetable[paper_id])

    def place(self, paper_id: str, placement: Placement) -> None:
        """Set a placement, with its seat counts brought to what the paper needs now."""
        counts = {seating.room: seating.seats for seating in placement.rooms}
        missing = self.papers[paper_id].seats - sum(counts.values())
        if missing and counts:
            if len(counts) == 1:
                counts[placement.rooms[0].room] += missing
            else:
                self._spread(missing, counts, self._seats_left_by_others(paper_id, placement))
            placement = Placement(placement.period, tuple(Seating(*pair) for pair in counts.items()))
        self.timetable[paper_id] = placement

    def place_in_rooms(self, paper_id: str, period: str, rooms: Iterable[str]) -> None:
        """The rooms are filled in the order given."""
        self.place_all({paper_id: Placement(period, tuple(Seating(room, 0) for room in rooms))})

    def place_all(self, wanted: Mapping[str, Placement | None]) -> None:
        # Sorted, because a database need not keep the order of a JSON object's keys.
        placements = {paper: placement for paper, placement in sorted(wanted.items()) if placement}
        wrong = (placement_faults(placement, self.periods, self.rooms) for placement in placements.values())
        refuse(unknown("exam", wanted, self.papers, "placements"), *wrong)
        for paper in wanted.keys() - placements.keys():
            self.timetable.pop(paper, None)
        self.timetable.update(placements)
        for paper, placement in placements.items():
            self.place(paper, placement)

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
