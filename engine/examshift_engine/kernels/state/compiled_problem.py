"""The compiled problem: a problem as arrays. In the kernels every paper is an "exam", known by its row."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from examshift_engine.kernels.runtime import Bundle, inlined
from examshift_engine.kernels.runtime.views import FlagCube, Flags, FlagTable, Ints, IntTable, Longs
from examshift_engine.kernels.state.conflict_graph import ConflictGraph, Edges
from examshift_engine.kernels.state.gaps import gap_pairs
from examshift_engine.kernels.state.prices import Prices, build_prices
from examshift_engine.kernels.state.quotas import Excuse
from examshift_engine.kernels.state.rule_arrays import RuleArrays, build_rules
from examshift_engine.model import constraints as rules
from examshift_engine.model.constraints.shapes import PairRule, PeriodRule, RoomRule
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem, joined_sets

# The link between exams that share people, where one can still be running in the other's period.
OVERRUN = -1

# Who is in a room, as four counters in one word, so that one mask says whether another exam may join.
ORDINARY, SEPARATE, EXCLUSIVE, RUNNING_OVER = (1 << (16 * field) for field in range(4))
EVERYONE = -1
CLOSED = -1
NOT_EXCUSED = -1


class ProblemArrays(Bundle):
    exam_count: int
    period_count: int
    room_count: int
    group_count: int
    site_count: int
    has_overruns: int
    has_overlaps: int
    is_irregular: int  # whether overlaps, or rules or accepted violations of rooms, need the slower path

    need: Ints  # seats
    head_count: Ints
    max_rooms: Ints
    claim: Longs  # what the exam adds to a room's counters
    repels: Longs  # the counters that must be 0 for it to join
    allowed: FlagTable  # exam, period: whatever else is there
    suits: FlagTable  # exam, room: features and required rooms
    overrun: IntTable  # exam, period: how many later periods start before it ends, with its extra time
    overlap: IntTable  # the same without extra time; in those periods it still takes its seats
    separate: Flags
    # The papers of one party are no rivals for a room. Each has the range of `family` that lists them.
    family_start: Ints
    family_end: Ints
    family: Ints

    # Accepted violations.
    may_keep: FlagTable  # exam, room: it has that room in the baseline, and may stay there though unsuited
    reserved: FlagTable  # period, room: left to the exams that may keep it
    lenient: FlagTable  # period, room: reserved, and its rules on sharing are waived
    excused: Ints  # NOT_EXCUSED, or the seats that it may lack in its old rooms, however many those are

    seats: IntTable  # period, room; CLOSED where it is
    shareable: Flags
    site: Ints

    # Exams that share people.
    neighbour_start: Ints
    neighbours: Ints
    shared_students: Ints

    # Other rules between two exams, listed from both ends. A link's kind is OVERRUN or a row of `forbids`.
    link_start: Ints
    link_other: Ints
    link_kind: Ints
    forbids: FlagCube  # kind of link, own period, other's period

    # Exams tied to one period move as a group; its members are listed largest first.
    group_of: Ints
    member_start: Ints
    members: Ints
    leader: Ints  # each group's first member

    prices: Prices
    rules: RuleArrays


@dataclass(frozen=True)
class CompiledProblem:
    """A problem with its arrays, and the names of their rows."""

    problem: Problem
    graph: ConflictGraph
    arrays: ProblemArrays
    papers: list[Paper]
    room_rows: Mapping[str, int]
    seatable: FlagTable  # see `seatable_periods`
    # What it was built from, and the pairs of rows that share people yet are not neighbours.
    further_links: Sequence["Link"]
    excuses: Sequence[Excuse]
    void: Sequence[tuple[int, int]]

    @property
    def rows(self) -> Mapping[str, int]:
        return self.graph.rows

    @cached_property
    def room_ids(self) -> list[str]:
        return list(self.room_rows)

    def members(self, group: int) -> list[int]:
        arrays = self.arrays
        return list(map(int, arrays.members[arrays.member_start[group] : arrays.member_start[group + 1]]))

    def links(self, exam: int) -> range:
        return range(self.arrays.link_start[exam], self.arrays.link_start[exam + 1])

    def breaking_pairs(self, exam: int, link: int) -> FlagTable:
        """For each period of the exam and each of the other, whether the link forbids the two."""
        arrays, positions = self.arrays, np.arange(self.arrays.period_count)
        if arrays.link_kind[link] != OVERRUN:
            return np.asarray(arrays.forbids[arrays.link_kind[link]])
        ahead, other = positions[:, None] - positions, arrays.link_other[link]
        return np.asarray((ahead >= -arrays.overrun[exam][:, None]) & (ahead <= arrays.overrun[other]))

    def neighbours(self, exam: int) -> np.ndarray:
        arrays = self.arrays
        return arrays.neighbours[arrays.neighbour_start[exam] : arrays.neighbour_start[exam + 1]]

    def linked(self, exam: int) -> np.ndarray:
        return self.arrays.link_other[self.arrays.link_start[exam] : self.arrays.link_start[exam + 1]]


class Link(NamedTuple):
    """Pairs of periods that two papers may not take. With `for_people`, it stands in for their conflict."""

    exam: str
    other: str
    forbids: FlagTable
    for_people: bool = False


def build_compiled(
    problem: Problem, graph: ConflictGraph, links: Sequence[Link] = (), excuses: Sequence[Excuse] = ()
) -> CompiledProblem:
    papers = list(problem.papers.values())
    rooms = list(problem.rooms.values())
    room_rows = {room.id: row for row, room in enumerate(rooms)}
    need = np.array([paper.seats for paper in papers], np.int32)
    head_count = np.array([paper.size for paper in papers], np.int32)
    overlap, overrun = _reach(problem, papers, problem.overlap), _reach(problem, papers, problem.overrun)
    void = void_pairs(problem, links)
    edges = graph.edges.with_pairs(dict.fromkeys(void))
    firsts: dict[str, int] = {}
    families = np.array([firsts.setdefault(problem.party(paper), at) for at, paper in enumerate(papers)], int)
    family, office = np.argsort(families, kind="stable"), build_rules(problem, graph, excuses)
    claim, repels = _claims(problem, papers, graph)
    sites = {site: number for number, site in enumerate(dict.fromkeys(room.site for room in rooms))}
    arrays = ProblemArrays(
        exam_count=len(papers),
        period_count=len(problem.periods),
        room_count=len(rooms),
        site_count=len(sites),
        has_overruns=int(overrun.any()),
        has_overlaps=int(overlap.any()),
        is_irregular=int(overlap.any() or office.has_room_rules),
        need=need,
        head_count=head_count,
        # One room at least where one is needed, so that having none to offer makes the exam unplaceable.
        max_rooms=np.minimum(np.array([paper.max_rooms for paper in papers], np.int32), max(1, len(rooms))),
        claim=claim,
        repels=repels,
        allowed=_allowed(problem, papers, graph, overlap, overrun),
        suits=_suits(problem, papers, graph),
        overrun=overrun,
        overlap=overlap,
        separate=np.array([paper.separate for paper in papers], bool),
        family_start=np.searchsorted(families[family], families),
        family_end=np.searchsorted(families[family], families, "right"),
        family=family,
        reserved=np.zeros((len(problem.periods), len(rooms)), bool),
        lenient=np.zeros((len(problem.periods), len(rooms)), bool),
        may_keep=np.zeros((len(papers), len(rooms)), bool),
        excused=np.full(len(papers), NOT_EXCUSED),
        seats=_seats(problem),
        shareable=np.array([room.shared for room in rooms], bool),
        site=np.array([sites[room.site] for room in rooms], np.int32),
        neighbour_start=edges.start,
        neighbours=edges.neighbours,
        shared_students=edges.shared,
        prices=build_prices(problem, papers, graph, head_count),
        rules=office,
        **build_links(problem, graph, edges, overrun, links, excuses),
        **build_groups(_group_of(problem, graph), need),
    )
    for link in links:  # a link within a group is never looked at, as both ends are in one period
        exam, other = graph.rows[link.exam], graph.rows[link.other]
        if arrays.group_of[exam] == arrays.group_of[other]:
            arrays.allowed[exam] &= ~link.forbids.diagonal()
    seatable = seatable_periods(arrays, np.arange(len(papers)))
    return CompiledProblem(problem, graph, arrays, papers, room_rows, seatable, links, excuses, void)


def seatable_periods(arrays: ProblemArrays, exams: np.ndarray) -> FlagTable:
    """For each of these exams and each period, whether the open rooms that suit it could hold it if empty."""
    max_rooms, need, suits = arrays.max_rooms[exams], arrays.need[exams], arrays.suits[exams]
    result = np.zeros((len(exams), arrays.period_count), bool)
    # Nearly all exams share a few sets of suitable rooms.
    ordinary, kinds = suits.all(axis=1), dict[bytes, list[int]]()
    for at in np.flatnonzero(~ordinary).tolist():
        kinds.setdefault(suits[at].tobytes(), []).append(at)
    for alike in (np.flatnonzero(ordinary), *map(np.array, kinds.values())) if arrays.room_count else ():
        if len(alike):
            seats = np.where(suits[alike[0]], arrays.seats, CLOSED)
            most = max(1, max_rooms[alike].max())
            largest_first = np.sort(seats)[:, : -most - 1 : -1] if most > 1 else seats.max(axis=1)[:, None]
            totals = np.where(largest_first[:, :1] < 0, -1, np.maximum(largest_first, 0).cumsum(axis=1))
            result[alike] = totals.T[max_rooms[alike] - 1] >= need[alike, None]
    result[max_rooms == 0] = True
    return result


def _reach(problem: Problem, papers: list[Paper], later: Callable[[Paper, int], range]) -> IntTable:
    reach = np.zeros((len(papers), len(problem.periods)), np.int32)
    by_length: dict[tuple[int, int], list[int]] = {}
    for exam, paper in enumerate(papers):
        if paper.extra_minutes or problem.has_overlaps:
            if (length := (paper.minutes, paper.extra_minutes)) not in by_length:
                by_length[length] = [len(later(paper, at)) for at in range(reach.shape[1])]
            reach[exam] = by_length[length]
    return reach


def void_pairs(problem: Problem, links: Sequence[Link]) -> list[tuple[int, int]]:
    """The graph's edges that a link stands in for, or that are only a teacher who runs both."""
    papers, rows = problem.papers, problem.rows
    void = [(rows[link.exam], rows[link.other]) for link in links if link.for_people]
    for exam, together in problem.held_together.items():
        if exam in papers and papers[exam].staff:
            others = (papers[name] for name in together if name > exam and name in papers)
            sharing = (other for other in others if other.staff & papers[exam].staff)
            void += [
                (rows[exam], rows[one.id]) for one in sharing if not problem.rivals_for(papers[exam], one)
            ]
    return void


def _claims(problem: Problem, papers: list[Paper], graph: ConflictGraph) -> tuple[Longs, Longs]:
    claim = np.array([SEPARATE if paper.separate else ORDINARY for paper in papers], np.int64)
    repels = ~(claim * 0xFFFF)
    alone = [graph.rows[rule.exam] for rule in problem.rules if isinstance(rule, rules.RoomExclusive)]
    claim[alone], repels[alone] = EXCLUSIVE, EVERYONE
    return claim, repels


def _seats(problem: Problem) -> IntTable:
    open_seats = [CLOSED if room.closed else room.seats for room in problem.rooms.values()]
    seats = np.tile(np.array(open_seats, np.int32), (len(problem.periods), 1))
    for column, room in enumerate(problem.rooms.values()):
        for period in room.closed_periods:
            seats[problem.positions[period], column] = CLOSED
    named = seats.copy()
    for position, earlier in enumerate(problem.still_running):
        if earlier:
            seats[position, (named[list(earlier)] == CLOSED).any(axis=0)] = CLOSED
    return seats


def _allowed(
    problem: Problem, papers: list[Paper], graph: ConflictGraph, overlap: IntTable, overrun: IntTable
) -> FlagTable:
    lengths = np.array([-1 if period.closed else period.minutes for period in problem.period_list])
    allowed: FlagTable = np.array([paper.minutes for paper in papers]).reshape(-1, 1) <= lengths
    for rule in problem.rules:
        if isinstance(rule, PeriodRule):
            allowed[graph.rows[rule.exam]] &= list(map(rule.allows, problem.period_list))
    for exam, paper in enumerate(papers if problem.absentees else ()):
        bar_absences(problem, paper, allowed[exam], overrun[exam])
    ahead = np.arange(len(lengths))
    for closed in np.flatnonzero(lengths < 0).tolist() if overrun.any() else ():
        allowed &= ~((ahead + overlap < closed) & (closed <= ahead + overrun))
    return allowed


def bar_absences(problem: Problem, paper: Paper, allowed: Flags, overrun: Ints) -> None:
    """Take out of the paper's allowed periods those in which one of its people would be away."""
    for person in (*paper.students & problem.absentees, *paper.staff & problem.absentees):
        for period in problem.people[person].unavailable:
            position = problem.positions[period]
            allowed[: position + 1] &= np.arange(position + 1) + overrun[: position + 1] < position
            if problem.has_overlaps:
                allowed &= [position not in running for running in problem.still_running]


def _suits(problem: Problem, papers: list[Paper], graph: ConflictGraph) -> FlagTable:
    suits = np.ones((len(papers), len(problem.rooms)), bool)
    by_features: dict[frozenset[str], list[bool]] = {}
    for exam, paper in enumerate(papers):
        if needed := paper.features:
            if needed not in by_features:
                by_features[needed] = [needed <= room.features for room in problem.rooms.values()]
            suits[exam] = by_features[needed]
    for rule in problem.rules:
        if isinstance(rule, RoomRule):
            suits[graph.rows[rule.exam]] &= np.fromiter(map(rule.allows, problem.rooms.values()), bool)
    return suits


def build_links(
    problem: Problem,
    graph: ConflictGraph,
    edges: Edges,
    overrun: IntTable,
    further: Sequence[Link],
    excuses: Sequence[Excuse],
) -> dict[str, Any]:
    rows = graph.rows
    links: set[tuple[int, int, int]] = set()
    forbids: list[FlagTable] = []
    kinds: dict[object, int] = {}  # rules that differ only in their exams share a table
    positions, days = np.arange(len(problem.periods)), np.array(problem.days)
    for rule in problem.rules:
        if isinstance(rule, PairRule) and not isinstance(rule, rules.SamePeriod):
            terms = (*{**vars(rule), "exam": None, "other": None}.values(),)
            if (kind := kinds.setdefault(terms, len(forbids))) == len(forbids):
                table = ~rule.holds(positions[:, None], positions, days)
                forbids += [table, table.T]
            exam, other = rows[rule.exam], rows[rule.other]
            links |= {(exam, other, kind), (other, exam, kind + (not rule.symmetric))}
    for link in further:
        exam, other = rows[link.exam], rows[link.other]
        links |= {(exam, other, len(forbids)), (other, exam, len(forbids) + 1)}
        forbids += [link.forbids, link.forbids.T]
    starts, neighbours = edges.start, edges.neighbours
    for exam in np.flatnonzero(overrun.any(axis=1)).tolist():
        for other in neighbours[starts[exam] : starts[exam + 1]].tolist():
            links |= {(exam, other, OVERRUN), (other, exam, OVERRUN)}
    every = [np.array(list(links), np.int32).reshape(-1, 3)]
    for table, pairs in _gaps(problem, graph, excuses):
        kinds_of = np.full(len(pairs), len(forbids))
        every += [np.column_stack((pairs[:, :2], kinds_of)), np.column_stack((pairs[:, 1::-1], kinds_of + 1))]
        forbids += [table, table.T]
    listed = np.concatenate(every)
    owner, link_other, link_kind = listed[np.lexsort(listed.T[::-1])].T
    return {
        "link_start": np.searchsorted(owner, np.arange(len(overrun) + 1)),
        "link_other": link_other,
        "link_kind": link_kind,
        "forbids": np.array(forbids, bool).reshape(-1, len(positions), len(positions)),
    }


def _gaps(
    problem: Problem, graph: ConflictGraph, excuses: Sequence[Excuse]
) -> Iterator[tuple[FlagTable, IntTable]]:
    """A pair whose short gap is excused gets its own table, which lets its periods through."""
    for rule in (rule for rule in problem.limits if isinstance(rule, rules.StudentGap)):
        own = (one.positions.items() for one in excuses if one.violation.constraint == rule)
        holes = [sorted((graph.rows.get(name, -1), at) for name, at in pair) for pair in own]
        for table, pairs in gap_pairs(problem, graph, rule):
            for (exam, position), (other, other_position) in holes:
                if (excused := (pairs[:, 0] == exam) & (pairs[:, 1] == other)).any():
                    eased = table.copy()
                    eased[position, other_position] = False
                    yield eased, pairs[excused]
                    pairs = pairs[~excused]
            yield table, pairs


def _group_of(problem: Problem, graph: ConflictGraph) -> Ints:
    leader = np.arange(len(graph.rows))
    for tied in set(
        joined_sets(rule.exams for rule in problem.rules if isinstance(rule, rules.SamePeriod)).values()
    ):
        members = [graph.rows[name] for name in tied]
        leader[members] = min(members)
    return np.unique(leader, return_inverse=True)[1]


def build_groups(group_of: Ints, need: Ints) -> dict[str, Any]:
    members = np.argsort((group_of.astype(np.int64) << 32) - need, kind="stable")
    member_start = np.concatenate(([0], np.bincount(group_of).cumsum()))
    fields = {"group_count": len(member_start) - 1, "group_of": group_of, "member_start": member_start}
    return fields | {"members": members, "leader": members[member_start[:-1]]}


@inlined
def claim_in(arrays: ProblemArrays, exam: int, room: int) -> int:
    return int(arrays.claim[exam] if arrays.shareable[room] else EXCLUSIVE)


@inlined
def link_breaks(arrays: ProblemArrays, link: int, exam: int, period: int, other_period: int) -> bool:
    if arrays.link_kind[link] != OVERRUN:
        return bool(arrays.forbids[arrays.link_kind[link], period, other_period])
    ahead = period - other_period
    other = arrays.link_other[link]
    return bool(-arrays.overrun[exam, period] <= ahead <= arrays.overrun[other, other_period])
