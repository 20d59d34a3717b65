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


def encode(compiled: CompiledProblem, timetable: Timetable) -> IntTable:
    """A spot for each exam, as wide as the most rooms that any uses or may use."""
    placements = [timetable.get(paper.id) for paper in compiled.papers]
    for exam, (paper, at) in enumerate(zip(compiled.papers, placements, strict=True)):
        if paper.vacant and at:
            placements[exam] = Placement(at.period)
    most = max((len(placement.rooms) for placement in placements if placement), default=0)
    width = FIRST_ROOM + 2 * max(most, compiled.arrays.max_rooms.max(initial=1))
    spots = np.zeros((len(placements), width), np.int32)
    positions, room_rows = compiled.problem.positions, compiled.room_rows
    spots[:, PERIOD] = [positions[placement.period] if placement else NOWHERE for placement in placements]
    spots[:, ROOM_COUNT] = [len(placement.rooms) if placement else 0 for placement in placements]
    spots[:, FIRST_ROOM] = [room_rows[at.rooms[0].room] if at and at.rooms else 0 for at in placements]
    spots[:, FIRST_ROOM + 1] = compiled.arrays.need
    for exam in np.flatnonzero(spots[:, ROOM_COUNT] > 1).tolist():
        rooms = timetable[compiled.papers[exam].id].rooms
        pairs = [(room_rows[seating.room], seating.seats) for seating in rooms]
        spots[exam, FIRST_ROOM : FIRST_ROOM + 2 * len(pairs)] = np.ravel(pairs)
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
    in_use = np.arange(spots.shape[1]) < FIRST_ROOM + 2 * spots[:, ROOM_COUNT, None]
    unequal = (spots != others) & in_use
    return list(map(int, np.flatnonzero(unequal[:, PERIOD] | unequal[:, ROOM_COUNT:].any(axis=1))))


def seatable(compiled: CompiledProblem) -> FlagTable:
    """For each exam and period, whether the open rooms that suit it could hold it if they were empty."""
    arrays = compiled.arrays
    result = np.ones(arrays.allowed.shape, bool)
    if arrays.room_count == 0:
        result[arrays.max_rooms > 0] = False
        return result
    # Nearly all exams share a few sets of suitable rooms.
    particular = np.flatnonzero(~arrays.suits.all(axis=1))
    kinds: dict[bytes, list[int]] = {}
    for exam in particular.tolist():
        kinds.setdefault(arrays.suits[exam].tobytes(), []).append(exam)
    for exams in (np.setdiff1d(np.arange(arrays.exam_count), particular), *map(np.array, kinds.values())):
        if len(exams):
            largest_first = -np.sort(-np.where(arrays.suits[exams[0]], arrays.seats, -1), axis=1)
            totals = np.where(largest_first[:, :1] < 0, -1, np.maximum(largest_first, 0).cumsum(axis=1))
            result[exams] = totals.T[arrays.max_rooms[exams] - 1] >= arrays.need[exams, None]
    result[arrays.max_rooms == 0] = True
    return result


def with_waived_rooms(compiled: CompiledProblem, spots: IntTable) -> Flags:
    """The exams that may keep their rooms though those break a rule."""
    arrays = compiled.arrays
    waived: Flags = arrays.excused != NOT_EXCUSED
    if arrays.is_irregular:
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
    allowed = seatable(compiled)
    waived = with_waived_rooms(compiled, spots)
    allowed[waived, spots[waived, PERIOD]] = True
    allowed &= permitted & arrays.allowed
    # A fixed exam stays even where it breaks a rule, and its group joins it there.
    allowed[fixed] = np.arange(arrays.period_count) == spots[fixed, PERIOD, None]
    by_group: FlagTable = allowed[arrays.leader]
    for group in np.flatnonzero(np.diff(arrays.member_start) > 1).tolist():
        by_group[group] = allowed[compiled.members(group)].all(axis=0)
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
