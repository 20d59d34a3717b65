"""A timetable sorted by period and by room, as every criterion wants to see it."""

from bisect import insort
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.kept import differing
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.model.tracked import Tracked
from examshift_engine.model.violation import Violation

Earlier = Mapping[str, tuple[Paper | None, Placement | None]]
"""For each paper that has changed since some version: what it was then, and where."""
Layers = list[list[set[str]]]
"""For each period: the students with an exam in it, then those with a second, and so on."""

# Rechecking a paper with its neighbours costs about as much as checking this many in a whole pass.
PAPERS_TO_A_CHANGE = 8
FEW_CHANGES = 16  # are rechecked however small the problem


class _Known(NamedTuple):
    value: Any
    depends: tuple[object, ...]
    earlier: Earlier


class _Found(NamedTuple):
    """A value, and the version that it is for."""

    value: Any
    depends: tuple[object, ...]
    papers: Mapping[str, Paper]
    timetable: Timetable


class Snapshot(NamedTuple):
    """What a layout hands on. It refers to no problem and no other layout, so old versions are freed."""

    calendar: object
    rooms: Mapping[str, object]
    rows: Mapping[str, int]
    papers: Mapping[str, Paper]
    timetable: Timetable
    position: dict[str, int]
    by_period: list[list[Paper]]
    known: dict[Hashable, _Known]
    latest: dict[Hashable, _Found] | None


def most_changes(problem: Problem) -> int:
    """Past this many changed papers, a whole pass is quicker."""
    return max(FEW_CHANGES, len(problem.papers) // PAPERS_TO_A_CHANGE)


def layout_of(problem: Problem, timetable: Timetable, fallback: Snapshot | None = None) -> "Layout":
    """A layout that knows what was found for the last one of this problem, or of an earlier version of it.

    It has its own copy of the timetable. Raises `InputError` if that names something that does not exist.
    """
    last: Snapshot | None = problem.kept.get(Snapshot) or fallback
    if last is None or last.calendar != problem.calendar:
        require_valid_timetable(problem, timetable)
        layout = Layout(problem, Tracked(timetable))
        layout._latest = {}
    else:
        layout = _following(last, problem, timetable)
    return layout.remembered()


def _following(last: Snapshot, problem: Problem, timetable: Timetable) -> "Layout":
    moved = differing(last.timetable, timetable)
    changed = dict.fromkeys(moved + differing(last.papers, problem.papers))
    timetable = (
        Tracked(timetable) if moved or _has_newer_journal(timetable, last.timetable) else last.timetable
    )
    rooms_remain = last.rooms is problem.rooms or last.rooms.keys() <= problem.rooms.keys()
    suspect = {name: timetable[name] for name in changed if name in timetable} if rooms_remain else timetable
    require_valid_timetable(problem, suspect)
    most = most_changes(problem)
    if last.rows is problem.rows and len(changed) <= most:
        layout = Layout(problem, timetable, {})
        layout.papers, layout.position, layout.by_period = problem.papers, last.position, last.by_period
        layout._sort_again(changed)
    else:
        layout = Layout(problem, timetable)
    layout._latest = last.latest
    if len(changed) > most:
        return layout
    earlier = {name: (last.papers.get(name), last.timetable.get(name)) for name in changed}
    if not changed:
        layout._known = last.known.copy()
    for key, known in last.known.copy().items() if changed else ():  # another thread may add to it
        if len(since := {**earlier, **known.earlier}) <= most:
            layout._known[key] = _Known(known.value, known.depends, since)
    return layout


def _has_newer_journal(timetable: Timetable, last: Timetable) -> bool:
    """Whether later versions will be quicker to compare with this one than with its equal."""
    if not isinstance(timetable, Tracked):
        return False
    return not isinstance(last, Tracked) or timetable.edited_since(last) != set()


class Layout:
    """Periods appear by their position. Papers are in the problem's order.

    Given `papers`, it holds those alone. One made directly starts with nothing known; see `layout_of`.
    """

    def __init__(
        self, problem: Problem, timetable: Timetable, papers: Mapping[str, Paper] | None = None
    ) -> None:
        self.problem = problem
        self.timetable = timetable
        self.papers = problem.papers if papers is None else papers
        self.position: dict[str, int] = {}
        self.by_period: list[list[Paper]] = [[] for _ in problem.periods]
        positions = problem.positions
        for paper_id, paper in self.papers.items():
            if placement := timetable.get(paper_id):
                self.position[paper_id] = position = positions[placement.period]
                self.by_period[position].append(paper)
        # Wording a violation costs far more than finding it, and most outlast a few moves.
        self.worded: dict[Hashable, Violation] = {}
        self._known: dict[Hashable, _Known] = {}
        # Shared by all related layouts, as a feed may make many versions while one is being scored.
        self._latest: dict[Hashable, _Found] | None = None
        self._students: dict[int, set[str]] = {}
        self._occupants: dict[int, dict[str, list[tuple[Paper, int]]]] = {}

    @property
    def snapshot(self) -> Snapshot:
        problem = self.problem
        own = self.papers, self.timetable, self.position, self.by_period, self._known, self._latest
        return Snapshot(problem.calendar, problem.rooms, problem.rows, *own)

    def remembered(self) -> "Layout":
        """Make this the one that `layout_of` starts from. Its timetable must be its own copy."""
        self.problem.kept[Snapshot] = self.snapshot
        self.problem.note_timetable(self.timetable)
        return self

    def after_moves(self, timetable: Timetable) -> "Layout":
        """The layout of another timetable, which knows what was found for this one."""
        return _following(self.snapshot, self.problem, timetable)

    def differences(self, older: "Layout") -> Earlier:
        return self._since(older.papers, older.timetable)

    def _since(self, papers: Mapping[str, Paper], timetable: Timetable) -> Earlier:
        changed = differing(timetable, self.timetable) + differing(papers, self.papers)
        return {name: (papers.get(name), timetable.get(name)) for name in changed}

    def recall(self, key: Hashable, *depends: object) -> tuple[Any, Earlier] | None:
        """What was kept for this layout or one before it, and what has changed since.

        `depends` are its inputs other than papers, placements and periods; they must equal those kept.
        """
        known = self._known.get(key)
        if known and known.depends == depends:
            return known.value, known.earlier
        if (found := self._latest and self._latest.get(key)) and found.depends == depends:
            earlier = self._since(found.papers, found.timetable)
            return (found.value, earlier) if len(earlier) <= most_changes(self.problem) else None
        return None

    def keep(self, key: Hashable, value: object, *depends: object) -> None:
        """Later layouts share the value, so nobody may alter it."""
        self._known[key] = _Known(value, depends, {})
        if self._latest is not None:
            self._latest[key] = _Found(value, depends, self.papers, self.timetable)

    def only(self, names: Iterable[str], earlier: Earlier | None = None) -> "Layout":
        """The layout of these papers alone: as they are, or as they were `earlier`."""
        papers, timetable, rows = {}, {}, self.problem.rows
        for name in sorted(names, key=lambda name: rows.get(name, -1)):
            now = self.papers.get(name), self.timetable.get(name)
            paper, placement = earlier.get(name, now) if earlier else now
            if paper and placement:
                papers[name], timetable[name] = paper, placement
        return Layout(self.problem, timetable, papers)

    def _sort_again(self, changed: Iterable[str]) -> None:
        """Other layouts share `position` and the lists of `by_period`, so those that alter are copied."""
        shared, rows, positions = self.position, self.problem.rows, self.problem.positions
        self.by_period = self.by_period.copy()
        for name in changed:
            placement = self.timetable.get(name)
            old, new = shared.get(name), positions[placement.period] if placement else None
            if old is not None:
                self.by_period[old] = [paper for paper in self.by_period[old] if paper.id != name]
            if new is not None:
                self.by_period[new] = self.by_period[new].copy()
                insort(self.by_period[new], self.papers[name], key=lambda paper: rows[paper.id])
            if new != old:
                if self.position is shared:
                    self.position = shared.copy()
                if new is None:
                    del self.position[name]
                else:
                    self.position[name] = new

    def students_in(self, position: int) -> set[str]:
        if position not in self._students:
            self._students[position] = set().union(*[paper.students for paper in self.by_period[position]])
        return self._students[position]

    def rooms_of(self, paper: Paper) -> tuple[Seating, ...]:
        return () if paper.vacant else self.timetable[paper.id].rooms

    def present(self, position: int) -> dict[str, list[tuple[Paper, int]]]:
        """`occupants`, each room's followed by the papers of earlier periods that are still in it."""
        rooms = self.occupants(position)
        for earlier in range(position - 1, -1, -1) if self.problem.has_overlaps else ():
            if self.problem.days[position] - self.problem.days[earlier] > 2:  # past any exam and its break
                break
            for room in rooms.keys() & self.occupants(earlier).keys():
                there = self.occupants(earlier)[room]
                still = [use for use in there if position in self.problem.overlap(use[0], earlier)]
                rooms = {**rooms, room: rooms[room] + still}
        return rooms

    def occupants(self, position: int) -> dict[str, list[tuple[Paper, int]]]:
        """For each room in use in a period, its papers and the seats each takes."""
        if position not in self._occupants:
            rooms = defaultdict(list)
            for paper in self.by_period[position]:
                seatings = self.rooms_of(paper)
                for seating in seatings:
                    rooms[seating.room].append((paper, seating.seats if len(seatings) > 1 else paper.seats))
            self._occupants[position] = dict(rooms)
        return self._occupants[position]

    @cached_property
    def student_layers(self) -> Layers:
        result = []
        for position, papers in enumerate(self.by_period):
            layers = [self.students_in(position)]
            if len(layers[0]) < sum(len(paper.students) for paper in papers):
                layers = []
                for paper in papers:
                    carried = set(paper.students)
                    for layer in layers:
                        repeated = carried & layer
                        layer |= carried
                        carried = repeated
                    if carried:
                        layers.append(carried)
            result.append(layers)
        return result
