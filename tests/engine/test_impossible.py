from dataclasses import replace

from examshift_engine import Policy, Room, apply_changes, repair
from examshift_engine.model.constraints import After, AllowedPeriods, ForbiddenPeriods, Pinned, SamePeriod
from tests.engine.small import days, exam, problem_of, timetable_of


def only_cause(problem, timetable, policy=None):
    """Also checks that every remedy works, and returns their messages."""
    result = repair(problem, timetable, policy, seconds=60)
    assert (result.status, result.feasible) == ("impossible", False)
    for remedy in result.remedies:
        assert repair(*apply_changes(problem, timetable, remedy.changes), remedy.policy or policy).feasible
    (cause,) = result.causes
    return cause, [remedy.message for remedy in result.remedies]


def test_exams_that_must_coincide_but_share_a_student():
    ties = [SamePeriod("A", "B"), SamePeriod("B", "C"), SamePeriod("C", "D")]
    problem = problem_of(
        [exam("A", also="x"), exam("B"), exam("C", also="x"), exam("D")], 2, constraints=ties
    )
    cause, remedies = only_cause(problem, timetable_of(problem, A="1", B="1", C="1", D="1"))
    assert (cause.kind, set(cause.exams), set(cause.constraints)) == ("tie", {"A", "C"}, set(ties[:2]))
    assert "drop the rule that exams A and B must be in the same period" in remedies
    assert "give x a special sitting of exam A" in remedies


def test_a_cycle_of_after_through_a_tie():
    rules = [After("B", "A"), SamePeriod("B", "C"), After("A", "C")]
    problem = problem_of(map(exam, "ABCD"), 4, constraints=[*rules, After("D", "A")])
    cause, remedies = only_cause(problem, timetable_of(problem, A="1", B="2", C="2", D="3"))
    assert (cause.kind, set(cause.constraints)) == ("cycle", set(rules))
    assert sorted(remedies) == sorted(f"drop the rule that {rule}" for rule in rules)


def test_a_clique_larger_than_the_open_periods():
    exams = [exam("A", also="x y"), exam("B", also="y z"), exam("C", also="x z"), exam("D")]
    problem = problem_of(exams, days(3, p3=True))
    cause, remedies = only_cause(problem, timetable_of(problem, A="1", B="2", C="3", D="1"))
    assert (cause.kind, set(cause.exams)) == ("clique", set("ABC"))
    assert "need 3 different periods" in cause.message
    assert remedies[0] == "reopen period 3"


def test_seats_short_in_the_periods_open_to_some_exams():
    rules = [AllowedPeriods(name, frozenset("12")) for name in "ABC"]
    problem = problem_of(
        [*(exam(name, 8) for name in "ABC"), exam("D")], 3, [Room("Hall", 10)], constraints=rules
    )
    cause, remedies = only_cause(problem, timetable_of(problem, A="1", B="2", C="2", D="3"))
    assert (cause.kind, cause.exams) == ("seats", tuple("ABC"))
    assert "need 24 seats, but the rooms offer 20 over the 2 periods" in cause.message
    assert sum(remedy.startswith("drop the rule") for remedy in remedies) == 3


def test_two_pinned_exams_that_clash():
    problem = problem_of([exam("A", also="x"), exam("B", also="x")], 2, constraints=[Pinned("A")])
    cause, remedies = only_cause(problem, timetable_of(problem, A="1", B="1"), Policy(pins=frozenset("B")))
    assert cause.message.endswith("but exam A is pinned, and exam B is pinned")
    assert {"unpin exam A", "unpin exam B"} <= set(remedies)


def test_an_exam_too_large_for_any_room():
    problem = problem_of([exam("A", 15)], days(2, p2=True), [Room("Hall", 10), Room("Gym", 10)])
    cause, remedies = only_cause(problem, timetable_of(problem, A="1"))
    assert cause.message == "no period is left for exam A: exam A needs 15 seats in one suitable open room"
    assert remedies == ["let exam A be split over up to 2 rooms", "find another room with 15 seats"]


def test_an_odd_ring_is_found_as_a_core_without_the_bystanders():
    ring = [exam(name, also=f"s{n} s{(n + 1) % 5}") for n, name in enumerate("ABCDE")]
    bystanders = [exam("F", also="s0x"), exam("G")]
    ring[0] = replace(ring[0], students=ring[0].students | {"s0x"})
    problem = problem_of(ring + bystanders, 2)
    cause, _ = only_cause(problem, timetable_of(problem, A="1", B="2", C="1", D="2", E="1", F="2", G="1"))
    assert (cause.kind, set(cause.exams)) == ("core", set("ABCDE"))


def test_a_core_keeps_only_the_rules_that_matter():
    needed = [After("B", "A"), After("C", "B"), ForbiddenPeriods("C", frozenset("34"))]
    problem = problem_of(map(exam, "ABC"), 4, constraints=[ForbiddenPeriods("A", frozenset("4")), *needed])
    cause, _ = only_cause(problem, timetable_of(problem, A="1", B="2", C="3"))
    assert (cause.kind, cause.constraints) == ("core", tuple(needed))


def test_separate_causes_get_a_joint_remedy():
    exams = [exam(name, also="x" if name in "AB" else "y") for name in "ABCD"]
    problem = problem_of(exams, 2, constraints=[SamePeriod("A", "B"), SamePeriod("C", "D")])
    timetable = timetable_of(problem, A="1", B="1", C="1", D="1")
    result = repair(problem, timetable)
    by_sittings, joint, *_ = result.remedies
    assert repair(problem, timetable, by_sittings.policy).cost == by_sittings.cost == 300
    assert len(result.causes) == len(joint.changes) == 2
    assert repair(*apply_changes(problem, timetable, joint.changes)).feasible


def test_an_unsettled_case_lists_what_is_left_and_suggests_reoptimising():
    problem = problem_of([exam(name, also=f"s{n} s{(n + 1) % 5}") for n, name in enumerate("ABCDE")], 2)
    result = repair(problem, timetable_of(problem, **dict.fromkeys("ABCDE", "1")), local=True)
    assert (result.status, result.score.distance) == ("unknown", 1)
    assert "re-optimise" in result.advice


def test_a_cap_that_no_repair_can_keep_is_named_and_part_is_still_mended():
    problem = problem_of([exam(name, also="x" if name in "AB" else "y") for name in "ABCD"], 2)
    timetable, policy = timetable_of(problem, A="1", B="1", C="1", D="1"), Policy(max_moved=1)
    cause, remedies = only_cause(problem, timetable, policy)
    assert cause.message == "every repair moves more than 1 exam, which is the cap"
    assert remedies[0] == "lift the cap on moved exams"
    assert repair(problem, timetable, policy).score.distance == 1


def test_a_shortage_that_takes_two_reopenings():
    problem = problem_of([exam(name, 10) for name in "ABC"], days(3, p2=True, p3=True), [Room("Hall", 10)])
    _, remedies = only_cause(problem, timetable_of(problem, A="1", B="2", C="3"))
    assert "reopen period 2, and reopen period 3" in remedies
    assert "reopen period 3, and reopen period 2" not in remedies


def test_the_room_that_a_remedy_asks_for_is_no_larger_than_it_must_be():
    exams = [replace(exam(name, size), max_rooms=3) for name, size in zip("ABC", (90, 70, 50), strict=True)]
    problem = problem_of(exams, 1, [Room("Hall", 100), Room("Gym", 100)])
    _, remedies = only_cause(problem, timetable_of(problem, A="1", B="1", C="1"))
    assert "find another room with 10 seats" in remedies


def test_an_exam_that_is_kept_whole_and_fits_no_room():
    problem = problem_of([replace(exam("A", 15), max_rooms=2)], 1, [Room("Hall", 10), Room("Gym", 10)])
    timetable = timetable_of(problem, A="1")
    cause, remedies = only_cause(problem, timetable, Policy(keep_whole=15))
    assert cause.message.endswith("needs 15 seats in one suitable open room, as small exams are kept whole")
    assert remedies == ["let small exams be split over more rooms", "find another room with 15 seats"]
    assert repair(problem, timetable, Policy(keep_whole=14)).status == "optimal"
