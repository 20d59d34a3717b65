import random
from itertools import pairwise, permutations

import numpy as np
import pytest

from examshift_engine import InputError, Placement, Problem, Room, Seating, apply_changes, assign_rooms, check
from examshift_engine.methods import valencia
from examshift_engine.model.constraints import After, AllowedPeriods, Pinned, RequiredRooms
from tests.methods.support import every_rule, exam, graph, opened, periods, planted, score_with, together


def started(problem, chosen=None, improving=False):
    run = opened(problem, "valencia")
    if chosen:
        run.random_periods = lambda: np.array(chosen, np.int32)
    tabu = valencia.new_tabu(run)
    if improving:
        tabu.improving, tabu.fault_price, tabu.shortage_price = 1, 3000, 40
    return run, tabu


def test_the_first_phase_removes_the_clashes_of_a_random_start():
    run, tabu = started(planted(60, 8, 150))
    assert score_with(run, tabu.best).distance > 10
    valencia.remove_clashes(run, tabu, run.deadline)
    assert score_with(run, tabu.best).feasible


def test_the_most_conflictive_exam_of_the_most_conflictive_period_moves_first():
    run, tabu = started(graph(["ab", "cd", "cd", "de"], 3), [0, 0, 1, 1, 1])
    valencia.move_exams(tabu, 1)
    assert run.annealer.period[[0, 1, 2, 4]].tolist() == [0, 0, 1, 1]
    assert run.annealer.period[3] != 1


def test_the_tabu_list_stops_an_exam_from_going_back():
    rules = [AllowedPeriods("b", frozenset("0")), AllowedPeriods("c", frozenset("1"))]
    run, tabu = started(graph(["ab", "ac", "ac"], 2, constraints=rules), [0, 0, 1])
    seen = []
    for _ in range(2 + tabu.tenure):
        valencia.move_exams(tabu, 1)
        seen.append(run.annealer.period[0])
    assert tabu.tenure == int((3 * 2) ** 0.5)
    assert seen == [1] * (1 + tabu.tenure) + [0]


def test_a_tabu_move_is_made_if_it_beats_the_best():
    _, tabu = started(graph(["ab"], 2), [0, 0])
    tabu.tabu_until[:] = 100
    valencia.move_exams(tabu, 1)
    assert tabu.faults == 0


def test_an_interchange_sends_back_the_exam_in_the_way():
    rules = [
        AllowedPeriods("a", frozenset("15")),
        AllowedPeriods("b", frozenset("15")),
        AllowedPeriods("c", frozenset("0")),
    ]
    run, tabu = started(graph(["ab", "ac"], 6, "valencia", constraints=rules), [1, 5, 0], improving=True)
    valencia.move_exams(tabu, 1)
    assert run.annealer.period.tolist() == [5, 1, 0]
    assert (tabu.faults, run.annealer.time_penalty) == (0, 3 + 1)


def test_permutation_finds_the_best_order_and_keeps_each_periods_exams():
    problem = graph(
        ["ab"] * 5 + ["bc", "cd", "cd", "de", "af", "ef"], 6, "valencia", constraints=[After("a", "c")]
    )
    run, tabu = started(problem, [2, 1, 0, 3, 4, 5], improving=True)
    valencia.permute_periods(run, tabu, run.deadline)
    scores = [score_with(run, order) for order in permutations(range(6))]
    assert score_with(run, tabu.best).feasible
    assert score_with(run, tabu.best).penalty == min(score.penalty for score in scores if score.feasible)
    run, tabu = started(planted(30, 8, 60), improving=True)
    before = together(tabu.best.tolist())
    valencia.permute_periods(run, tabu, run.deadline)
    assert together(run.annealer.period.tolist()) == before


def test_a_shortage_of_seats_is_priced_and_removed():
    problem = Problem.of(exams=[exam(name, 6) for name in "abc"], periods=periods(3), rooms=[Room("r", 10)])
    run, tabu = started(problem, [0, 0, 0])
    assert tabu.shortage == 8
    valencia.remove_clashes(run, tabu, run.deadline)
    assert sorted(tabu.best) == [0, 1, 2]


def test_improving_lowers_the_penalty_and_counts_it_as_the_scorer_does():
    run, tabu = started(planted(60, 12, 150, profile="valencia"))
    valencia.remove_clashes(run, tabu, run.deadline)
    first = score_with(run, tabu.best).penalty
    valencia.improve(run, tabu, run.deadline)
    score = score_with(run, tabu.best)
    assert score.feasible
    assert tabu.best_penalty == score.penalty < 0.7 * first


def assigned(exams, sizes, given=None, constraints=(), **factors):
    rooms = [Room(f"r{seats}", seats) for seats in sizes]
    problem = Problem.of(exams=exams, periods=periods(4, in_a_day=2), rooms=rooms, constraints=constraints)
    timetable = {one.id: Placement("0") for one in exams} | (given or {})
    result = assign_rooms(problem, timetable, **factors)
    assert result.score == check(apply_changes(problem, {}, result.changes)[0], result.timetable)
    return result


def test_an_exam_takes_the_fewest_rooms_and_then_the_fewest_seats():
    result = assigned([exam("a", 130, max_rooms=4)], [100, 90, 45, 40, 30, 25])
    assert sum(int(room[1:]) for room in result.timetable["a"].room_ids) == 130
    assert len(result.timetable["a"].rooms) == 2


def test_rooms_are_shared_only_when_none_is_empty():
    apart = assigned([exam("a", 5), exam("b", 4)], [10, 50]).timetable
    assert (apart["a"].room_ids, apart["b"].room_ids) == ({"r10"}, {"r50"})
    result = assigned([exam("a", 5), exam("b", 4), exam("c", 3)], [10, 50])
    assert result.score.feasible
    assert {at.period for at in result.timetable.values()} == {"0"}


@pytest.mark.parametrize("exams", [[exam("a", "xyz"), exam("b", "x")], [exam("a", 9), exam("b", 8)]])
def test_the_days_other_session_takes_a_clash_or_an_overflow(exams):
    result = assigned(exams, [10])
    assert result.score.feasible
    assert (result.timetable["a"].period, result.timetable["b"].period) == ("0", "1")
    kept = assigned(exams, [10], keep_periods=True)
    assert kept.timetable["b"].period == "0"
    assert not kept.score.feasible


def test_a_larger_exam_gives_up_the_only_room_that_suits_another():
    only = [RequiredRooms("b", frozenset({"r5"}))]
    result = assigned([exam("a", 5), exam("b", 4)], [5, 50], constraints=only, keep_periods=True)
    assert (result.timetable["a"].room_ids, result.timetable["b"].room_ids) == ({"r50"}, {"r5"})


@pytest.mark.parametrize("keep_periods", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_a_seating_that_fills_every_seat_is_found(seed, keep_periods):
    rng = random.Random(seed)
    sizes = rng.sample(range(20, 60), 4)
    cuts = [[0, *sorted(rng.sample(range(1, seats), 2)), seats] for seats in sizes]
    parts = [end - start for room in cuts for start, end in pairwise(room)]
    result = assigned(
        [exam(f"e{at}", size) for at, size in enumerate(parts)], sizes, keep_periods=keep_periods
    )
    assert result.score.feasible
    assert {at.period for at in result.timetable.values()} == {"0"}


def test_a_clash_that_must_stay_costs_nobody_their_room():
    exams = [exam("a", "xyz"), exam("b", "x"), exam("undated", 1)]
    problem = Problem.of(exams=exams, periods=periods(2), rooms=[Room("r", 10)])
    result = assign_rooms(problem, {"a": Placement("0"), "b": Placement("0")}, keep_periods=True)
    assert sorted(one.kind for one in result.score.violations) == ["clash", "unplaced"]
    assert not result.out_of_time


def test_no_exam_changes_its_day():
    result = assigned([exam(name, "x") for name in "abc"], [10])
    assert {at.period for at in result.timetable.values()} == {"0", "1"}
    assert not result.score.feasible


def test_the_minimum_number_leaves_small_exams_without_a_room():
    result = assigned([exam("a", 5), exam("b", 4)], [5], minimum_students=5, keep_periods=True)
    assert result.score.feasible
    assert (result.timetable["a"].room_ids, result.timetable["b"].rooms) == ({"r5"}, ())
    assert [(change.exam, change.max_rooms) for change in result.changes] == [("b", 0)]


@pytest.mark.parametrize(("percent", "rooms", "seats"), [(0, 3, 100), (4, 3, 100), (5, 2, 95)])
def test_the_residual_factor_saves_a_room_for_the_last_few(percent, rooms, seats):
    result = assigned([exam("a", 100, max_rooms=3)], [50, 45, 20], residual_percent=percent)
    assert result.score.feasible
    assert len(result.timetable["a"].rooms) == rooms
    assert (
        sum(seating.seats for seating in result.timetable["a"].rooms)
        == result.problem.papers["a"].seats
        == seats
    )


def test_a_pinned_exam_keeps_its_period_and_rooms():
    pinned = {"b": Placement("0", (Seating("r50", 1),))}
    result = assigned([exam("a", "xyz"), exam("b", "x")], [10, 50], pinned, [Pinned("b")])
    assert result.timetable["b"] == pinned["b"]
    assert result.timetable["a"].period == "1"


@pytest.mark.parametrize("seed", range(6))
def test_a_valid_timetable_gets_valid_rooms_again(seed):
    problem = every_rule(seed)
    run = opened(problem, "valencia")
    run.complete()
    given = {
        paper.id: Placement(str(at)) for paper, at in zip(run.compiled.papers, run.state.period, strict=True)
    }
    result = assign_rooms(problem, given)
    assert result.score.violations == ()


@pytest.mark.parametrize(
    "factors", [{"minimum_students": -1}, {"residual_percent": 51}, {"residual_percent": float("nan")}]
)
def test_factors_out_of_range_are_refused(factors):
    with pytest.raises(InputError, match=next(iter(factors))):
        assigned([exam("a", 1)], [5], **factors)
