"""The soft penalty's weights as arrays, and the penalty that one exam adds for its students."""

from typing import Any

import numpy as np

from examshift_engine.kernels.runtime import Bundle, inlined, kernel
from examshift_engine.kernels.runtime.intrinsics import count_bits, shift_pair
from examshift_engine.kernels.runtime.views import Ints, Longs, LongTable
from examshift_engine.kernels.state.conflict_graph import ConflictGraph
from examshift_engine.kernels.state.rule_arrays import add_pair_wishes, add_period_wishes
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.pair_costs import costly_period_pairs
from examshift_engine.scoring.period_costs import (
    days_left,
    first_late_position,
    largest_papers,
    last_positions_of_days,
    marking_days,
)
from examshift_engine.scoring.room_costs import fewest_wanted, spare_wanted
from examshift_engine.scoring.student_costs import day_positions, hardship_windows

NEVER = 1 << 60  # a price that nothing pays
UNPAYABLE = float(NEVER)


class Prices(Bundle):
    in_period: LongTable  # exam, period
    pair: LongTable  # period, period: for each shared student
    pair_first: Ints  # the range of periods in which a period's row is not 0
    pair_end: Ints

    room: Longs
    length_class: Ints
    length_class_count: int
    mixed_durations: int
    rooms_used: int
    empty_seats: int
    split: int
    far_apart: int

    prices_fill: int
    full_rooms: int
    tight_rooms: int
    sparse_rooms: int
    capacity: Ints  # of each room, open or not
    spare_wanted: Ints
    fewest_wanted: Ints

    prices_students: int
    student_start: Ints
    students: Ints
    student_count: int
    three_in_a_row: int
    lone_exam: int
    hardship: int
    hardship_exams: int
    # A period's neighbourhood is the run of periods that bear on what an exam in it costs a student.
    near_first: Ints
    near_bits: Longs
    day_bits: Longs  # the period's day within its neighbourhood
    window_length: Ints  # of the hardship window that the period opens


def build_prices(problem: Problem, papers: list[Paper], graph: ConflictGraph, head_count: Ints) -> Prices:
    profile, period_count = problem.profile, len(problem.periods)
    pair = np.zeros((period_count, period_count), np.int64)
    for earlier, later, weights in costly_period_pairs(problem):
        pair[earlier, later] = pair[later, earlier] = sum(weights)
    add_pair_wishes(problem, pair)
    reached = (pair > 0) | np.eye(period_count, dtype=bool)

    lengths, length_class = np.unique([paper.total_minutes for paper in papers], return_inverse=True)
    mixed = profile.mixed_durations
    rooms = problem.rooms.values() if profile.prices_fill else ()
    return Prices(
        in_period=_in_period(problem, graph, head_count),
        pair=pair,
        pair_first=reached.argmax(axis=1),
        pair_end=period_count - reached[:, ::-1].argmax(axis=1),
        room=np.array([profile.room_penalty * room.penalty for room in problem.rooms.values()], np.int64),
        length_class=length_class if mixed else np.zeros(len(papers), np.int32),
        length_class_count=max(1, len(lengths)) if mixed else 1,
        mixed_durations=mixed,
        rooms_used=profile.rooms_used,
        empty_seats=profile.empty_seats,
        split=profile.split,
        far_apart=profile.far_apart,
        prices_fill=profile.prices_fill,
        full_rooms=profile.full_rooms,
        tight_rooms=profile.tight_rooms,
        sparse_rooms=profile.sparse_rooms,
        capacity=np.array([room.seats for room in rooms], np.int32),
        spare_wanted=np.array([spare_wanted(profile, room) for room in rooms], np.int32),
        fewest_wanted=np.array([fewest_wanted(profile, room) for room in rooms], np.int32),
        prices_students=profile.prices_students,
        **_students(problem, graph),
        three_in_a_row=profile.three_in_a_row,
        lone_exam=profile.lone_exam,
        hardship=profile.hardship,
        hardship_exams=profile.hardship_exams,
        **_neighbourhoods(problem),
    )


def prices_after_enrolments(
    prices: Prices, problem: Problem, graph: ConflictGraph, head_count: Ints, before: Problem
) -> Prices:
    """`prices` are those of `before`, which differs only in who sits or staffs some papers."""
    profile, fields = problem.profile, _students(problem, graph)
    by_size = profile.last_of_day or profile.late_marking
    if by_size or set(largest_papers(before)) != set(largest_papers(problem)):
        fields["in_period"] = _in_period(problem, graph, head_count)
    return prices.replace(**fields)


def _students(problem: Problem, graph: ConflictGraph) -> dict[str, Any]:
    priced = problem.profile.prices_students
    return {
        "student_start": graph.student_start,
        "students": graph.students if priced else np.zeros(0),
        "student_count": graph.column_count if priced else 0,
    }


def _in_period(problem: Problem, graph: ConflictGraph, head_count: Ints) -> LongTable:
    profile = problem.profile
    own = np.array([profile.period_penalty * period.penalty for period in problem.period_list], np.int64)
    in_period = np.tile(own, (len(head_count), 1))
    largest = [graph.rows[paper] for paper in largest_papers(problem)]
    in_period[largest, first_late_position(problem) :] += profile.front_load
    if profile.last_of_day:
        heads = head_count[:, None].astype(np.int64)
        in_period[:, last_positions_of_days(problem)] += profile.last_of_day * heads
    if profile.late_marking:
        sizes, kind = np.unique(head_count, return_inverse=True)
        needed = np.array([marking_days(profile, size) for size in sizes.tolist()], np.int64)
        overdue = needed[:, None] - np.array(days_left(problem), np.int64)
        in_period += (profile.late_marking * overdue.clip(min=0) ** 2)[kind]
    add_period_wishes(problem, graph.rows, in_period)
    return in_period


def _neighbourhoods(problem: Problem) -> dict[str, Any]:
    profile = problem.profile
    alone = [range(position, position + 1) for position in range(len(problem.periods))]
    days = day_positions(problem) if profile.three_in_a_row or profile.lone_exam else alone
    windows = hardship_windows(problem) if profile.hardship else alone
    first, end = np.arange(len(alone)), np.arange(len(alone)) + 1
    for run in (*days, *windows):
        first[run.start : run.stop] = np.minimum(first[run.start : run.stop], run.start)
        end[run.start : run.stop] = np.maximum(end[run.start : run.stop], run.stop)
    day_bits = [((1 << len(day)) - 1) << (day.start - int(first[at])) for day in days for at in day]
    return {
        "near_first": first,
        "near_bits": np.array([(1 << width) - 1 for width in (end - first).tolist()], np.int64),
        "day_bits": np.array(day_bits, np.int64),
        "window_length": np.array([len(window) for window in windows]),
    }


def new_student_masks(prices: Prices) -> LongTable:
    """A bit for each student and busy period, and a spare word so that no neighbourhood overruns."""
    return np.zeros((prices.student_count, len(prices.pair) // 64 + 2), np.int64)


@inlined
def fill_price(prices: Prices, room: int, taken: int) -> int:
    """What a room in use costs for being too full or too empty."""
    spare = max(0, prices.capacity[room] - taken)
    cost: int = prices.tight_rooms * max(0, prices.spare_wanted[room] - spare)
    cost += prices.sparse_rooms * max(0, prices.fewest_wanted[room] - taken)
    return cost if spare else cost + int(prices.full_rooms * prices.capacity[room])


@inlined
def neighbourhood(prices: Prices, masks: LongTable, student: int, period: int) -> int:
    first = prices.near_first[period]
    word = first >> 6
    near = shift_pair(masks[student, word + 1], masks[student, word], first)
    return int(near & prices.near_bits[period])


@kernel
def student_penalty(prices: Prices, period: int, near: int) -> int:
    """What an exam in `period` adds for a student whose other exams are the bits of `near`."""
    first = prices.near_first[period]
    own = 1 << (period - first)
    before, after = near & ~own, near | own
    day_before, day_after = before & prices.day_bits[period], after & prices.day_bits[period]
    runs = count_bits(day_after & day_after >> 1 & day_after >> 2)
    runs -= count_bits(day_before & day_before >> 1 & day_before >> 2)
    lone = int(day_before == 0) - int(count_bits(day_before) == 1)
    cost = prices.three_in_a_row * runs + prices.lone_exam * lone
    if prices.hardship and count_bits(after) > prices.hardship_exams:
        for opening in range(first, period + 1):
            length = prices.window_length[opening]
            if after >> (opening - first) & 1 and opening + length > period:
                excess = count_bits(after >> (opening - first) & ((1 << length) - 1)) - prices.hardship_exams
                if excess == 1 or (excess > 1 and opening == period):
                    cost += prices.hardship
    return int(cost)


@kernel
def exam_student_penalty(prices: Prices, masks: LongTable, exam: int, period: int) -> int:
    cost = 0
    for at in range(prices.student_start[exam], prices.student_start[exam + 1]):
        cost += student_penalty(prices, period, neighbourhood(prices, masks, prices.students[at], period))
    return cost


@kernel
def mark_student_masks(prices: Prices, masks: LongTable, exam: int, period: int, busy: bool) -> None:
    word, bit = period >> 6, 1 << (period & 63)
    for at in range(prices.student_start[exam], prices.student_start[exam + 1]):
        student = prices.students[at]
        masks[student, word] = masks[student, word] & ~bit | (bit if busy else 0)
