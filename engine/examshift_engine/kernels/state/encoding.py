"""Converting timetables to and from arrays, and building a baseline and a solution state."""

from collections.abc import Iterable

import numpy as np

from examshift_engine.kernels.runtime.views import Flags, FlagTable, IntTable
from examshift_engine.kernels.state.compiled_problem import NOT_EXCUSED, CompiledProblem
from examshift_engine.kernels.state.prices import new_student_masks
from examshift_engine.kernels.state.rng import Rng
from examshift_engine.kernels.state.solution import Baseline, SolutionState
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.kernels.state.tally import new_tally
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.scoring.layout import Layout


def encode(compiled: CompiledProblem, timetable: Timetable) -> IntTable:
    """A spot for each exam, as wide as the most rooms that any uses or may use."""
    return _spots(compiled, timetable, list(range(len(compiled.papers))), _least_width(compiled))


def encode_layout(compiled: CompiledProblem, layout: Layout) -> IntTable:
    """The same, from the spots of an earlier layout where there is one. Later calls may share the result."""
    depends, spots = (compiled.rows, compiled.room_rows), None
    if recalled := layout.recall(encode_layout, *depends):
        old, earlier = recalled
        exams = [compiled.rows[name] for name in earlier if name in compiled.rows]
        fresh = _spots(compiled, layout.timetable, exams, _least_width(compiled))
        if fresh.shape[1] == old.shape[1]:
            spots = old.copy() if exams else old
            spots[exams] = fresh
    if spots is None:
        spots = encode(compiled, layout.timetable)
    layout.keep(encode_layout, spots, *depends)
    return spots


def _least_width(compiled: CompiledProblem) -> int:
    return FIRST_ROOM + 2 * int(compiled.arrays.max_rooms.max(initial=1))


def _spots(compiled: CompiledProblem, timetable: Timetable, exams: list[int], least_width: int) -> IntTable:
    placements = []
    for paper in map(compiled.papers.__getitem__, exams):
        at = timetable.get(paper.id)
        placements.append(Placement(at.period) if at and paper.vacant else at)
    most = max((len(placement.rooms) for placement in placements if placement), default=0)
    spots = np.zeros((len(placements), max(least_width, FIRST_ROOM + 2 * most)), np.int32)
    positions, room_rows = compiled.problem.positions, compiled.room_rows
    spots[:, PERIOD] = [positions[placement.period] if placement else NOWHERE for placement in placements]
    spots[:, ROOM_COUNT] = [len(placement.rooms) if placement else 0 for placement in placements]
    spots[:, FIRST_ROOM] = [room_rows[at.rooms[0].room] if at and at.rooms else 0 for at in placements]
    spots[:, FIRST_ROOM + 1] = compiled.arrays.need[exams]
    for row, at in enumerate(placements):
        if at and len(at.rooms) > 1:
            pairs = [number for one in at.rooms for number in (room_rows[one.room], one.seats)]
            spots[row, FIRST_ROOM : FIRST_ROOM + len(pairs)] = pairs
    return spots


def decode(compiled: CompiledProblem, spots: IntTable, exams: Iterable[int]) -> dict[str, Placement]:
    """The placements of those of `exams` that have one."""
    periods, room_ids = compiled.problem.period_list, compiled.room_ids
    placements = {}
    for exam in exams:
        spot = spots[exam].tolist()
        if 0 <= spot[PERIOD] < len(periods):
            columns = range(FIRST_ROOM, FIRST_ROOM + 2 * spot[ROOM_COUNT], 2)
            rooms = tuple(Seating(room_ids[spot[column]], spot[column + 1]) for column in columns)
            placements[compiled.papers[exam].id] = Placement(periods[spot[PERIOD]].id, rooms)
    return placements


def differing(spots: IntTable, others: IntTable) -> list[int]:
    """The exams whose period, rooms or seat counts differ."""
    exams = np.unique(np.flatnonzero(spots != others) // spots.shape[1])
    in_use = np.arange(spots.shape[1]) < FIRST_ROOM + 2 * spots[exams, ROOM_COUNT, None]
    unequal = (spots[exams] != others[exams]) & in_use
    return list(map(int, exams[unequal[:, PERIOD] | unequal[:, ROOM_COUNT:].any(axis=1)]))


def with_waived_rooms(compiled: CompiledProblem, spots: IntTable) -> Flags:
    """The exams that may keep their rooms though those break a rule."""
    arrays = compiled.arrays
    waived: Flags = arrays.excused != NOT_EXCUSED
    if arrays.is_irregular and arrays.may_keep.any():
        waived |= (arrays.may_keep & ~arrays.suits).any(axis=1)
    if arrays.reserved.any():
        rooms = spots[:, FIRST_ROOM::2]
        in_use = (np.arange(rooms.shape[1]) < spots[:, ROOM_COUNT, None]) & (
            spots[:, PERIOD, None] != NOWHERE
        )
        waived |= (arrays.reserved[spots[:, PERIOD, None], rooms] & in_use).any(axis=1)
    return waived


def allowed_periods(
    compiled: CompiledProblem, spots: IntTable, fixed: Flags, permitted: FlagTable
) -> FlagTable:
    """For each group. `permitted` says which periods a policy leaves to each exam."""
    arrays = compiled.arrays
    allowed = compiled.seatable & permitted
    waived = np.flatnonzero(with_waived_rooms(compiled, spots))
    allowed[waived, spots[waived, PERIOD]] = permitted[waived, spots[waived, PERIOD]]
    allowed &= arrays.allowed
    # A fixed exam stays even where it breaks a rule, and its group joins it there.
    held = np.flatnonzero(fixed)
    allowed[held] = False
    allowed[held, spots[held, PERIOD]] = True
    if arrays.group_count == arrays.exam_count:
        return allowed
    by_group: FlagTable = allowed.take(arrays.leader, axis=0)
    sizes = np.diff(arrays.member_start)
    groups, rank = np.flatnonzero(sizes > 1), 1
    while len(groups):
        by_group[groups] &= allowed[arrays.members[arrays.member_start[groups] + rank]]
        rank += 1
        groups = groups[sizes[groups] > rank]
    return by_group


def empty_baseline(compiled: CompiledProblem) -> Baseline:
    """For a timetable made from nothing."""
    spots, free = encode(compiled, {}), np.zeros(compiled.arrays.exam_count, np.int64)
    none = free.astype(bool)
    allowed = allowed_periods(compiled, spots, none, np.ones_like(compiled.arrays.allowed))
    return Baseline(spots=spots, retime=free, reroom=free, fixed=none, keeps_seats=none, allowed=allowed)


def new_state(compiled: CompiledProblem, baseline: Baseline, rng: Rng) -> SolutionState:
    """A state with every exam in the pool."""
    arrays = compiled.arrays
    exams, periods, rooms = arrays.exam_count, arrays.period_count, arrays.room_count
    width = baseline.spots.shape[1]
    spots = np.zeros((exams, width), np.int32)
    spots[:, PERIOD] = periods
    in_period = np.empty((periods + 2, exams), np.int32)
    in_period[periods] = np.arange(exams)
    period_size = np.zeros(periods + 2, np.int32)
    period_size[periods] = exams
    trail_limit = 4 * exams + rooms + 8192
    trail_length = trail_limit + 4 * exams + 16
    period = np.full(exams, periods, np.int32)
    return SolutionState(
        arrays=arrays,
        baseline=baseline,
        rng=rng,
        pool=periods,
        spots=spots,
        period=period,
        in_period=in_period,
        period_size=period_size,
        index_in_period=np.arange(exams, dtype=np.int32),
        free=arrays.seats.copy(),
        student_masks=new_student_masks(arrays.prices),
        tally=new_tally(arrays, spots, period),
        plan=np.zeros(width, np.int32),
        trail=np.empty((trail_length, width), np.int32),
        trail_exams=np.empty(trail_length, np.int32),
        trail_limit=trail_limit,
    )
