import os
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from random import Random

import pytest
from pydantic import TypeAdapter

from examshift_engine import InputError, Period, Room, formats
from examshift_engine.exam_day.rosters import flow, search
from examshift_engine.exam_day.rosters.checking import SHORTAGES, check_roster
from examshift_engine.exam_day.rosters.generate import generate_invigilators
from examshift_engine.exam_day.rosters.posts import posts_of
from examshift_engine.exam_day.rosters.records import Duty, Invigilator, RosterResult, RosterRules
from examshift_engine.exam_day.rosters.shortfalls import shortfalls_of
from examshift_engine.exam_day.rosters.solving import make_roster
from examshift_engine.model.entities import Person
from tests.engine.small import MONDAY, days, exam, problem_of, timetable_of
from tests.exam_day.oracle_rosters import Oracle, disturbed, random_case, random_duties

NO_HURRY = 3600
ROUNDS = int(os.environ.get("EXAMSHIFT_TEST_ROSTERS", "50"))
TANGLED = (35, 49, 65, 66, 97, 134, 147, 166, 198, 202)  # seeds whose rosters need CP-SAT
SITES = [Room("Hall", 500, site="north"), Room("Lab", 500, site="south")]
BACK_TO_BACK = [Period("1", MONDAY, 60), Period("2", MONDAY + timedelta(minutes=90), 60)]


def roster(*arguments, **options):
    return make_roster(*arguments, seconds=NO_HURRY, **options)


def keys(duties):
    return {duty.key for duty in duties}


def staff(names):
    return [Invigilator(name) for name in names]


def agrees_with_brute_force(case, earlier=None, now=None):
    result, oracle = roster(*case, earlier=earlier, now=now), Oracle(case, earlier or (), now)
    assert oracle.is_lawful(keys(result.duties))
    best = oracle.best_aims()
    assert oracle.aims(keys(result.duties)) == best
    assert result.proved
    assert result.evenness_proved
    assert (result.missing, result.complete) == (best[0], not any(best[:3]))
    assert result.changed == (0 if earlier is None else best[3])
    assert all(one.phrase["code"] != "places_unfilled" for one in result.shortfalls)
    return result


def test_brute_force_agrees_on_new_and_changed_rosters():
    for seed in (149, *range(ROUNDS)):  # in the first, the relaxation keeps more duties than any roster can
        case = random_case(rng := Random(seed))
        earlier = agrees_with_brute_force(case).duties
        agrees_with_brute_force(
            disturbed(rng, case), earlier, rng.choice([None, None, MONDAY + timedelta(hours=1)])
        )
        agrees_with_brute_force(case, random_duties(rng, case, 7))


@pytest.mark.parametrize("seed", TANGLED)
def test_brute_force_agrees_where_flows_alone_fall_short(seed):
    case = random_case(rng := Random(seed))
    agrees_with_brute_force(case, random_duties(rng, case, 7))


def test_aims_solved_one_at_a_time_give_the_same(monkeypatch):
    monkeypatch.setattr(flow, "_DEAREST_PATH", 1)
    for seed in range(15):
        case = random_case(rng := Random(seed))
        agrees_with_brute_force(case, random_duties(rng, case, 5))


def test_a_search_by_teams_keeps_the_rules_and_claims_no_false_proof(monkeypatch):
    monkeypatch.setattr(search, "_MOST_CHOICES_TO_PROVE", 0)
    unproved = 0
    for seed in TANGLED:
        case = random_case(rng := Random(seed))
        earlier = random_duties(rng, case, 7)
        result, oracle = roster(*case, earlier=earlier), Oracle(case, earlier)
        assert oracle.is_lawful(keys(result.duties))
        claimed = 7 if result.evenness_proved else 4 * result.proved
        assert oracle.aims(keys(result.duties))[:claimed] == oracle.best_aims()[:claimed]
        unproved += not result.evenness_proved
    assert unproved


def test_the_checker_agrees_with_the_oracle():
    kinds = set()
    for seed in range(400):
        case = random_case(rng := Random(seed))
        duties, now = random_duties(rng, case, 3), rng.choice([None, MONDAY + timedelta(hours=1)])
        oracle = Oracle(case, duties, now)
        found = {fault.kind for fault in check_roster(*case[:3], duties, case.rules, now=now)}
        assert (found <= set(SHORTAGES)) == oracle.is_lawful(keys(duties)), seed
        if found <= set(SHORTAGES):
            unfilled, empty, leaderless = oracle.aims(keys(duties))[:3]
            assert ("too_few" in found, "no_chief" in found) == (unfilled > 0, leaderless > empty)
        kinds |= found
    assert len(kinds) == 10


def test_only_who_may_be_chief_is_marked_so():
    problem = problem_of([exam("A", 40)], 1)
    state, people = (problem, timetable_of(problem, A="1")), [Invigilator("a", chief=False), Invigilator("b")]
    assert [(duty.invigilator, duty.chief) for duty in roster(*state, people).duties] == [
        ("b", True),
        ("a", False),
    ]
    duties = [Duty("a", "1", "Hall", chief=True), Duty("b", "1", "Hall")]
    assert [fault.kind for fault in check_roster(*state, people, duties)] == ["not_a_chief"]


def test_a_room_needs_people_for_all_its_candidates_and_its_extra_time():
    exams = [exam("A", 20), exam("B", 11), exam("C", 91, max_rooms=2), exam("D", 0)]
    problem = problem_of(exams, 3, SITES, people=[Person("A0", extra_time_percent=25)])
    timetable = timetable_of(problem, A="1", B="1", C="2 Hall:61 Lab:30", D="3", **{"A~extra25": "1"})
    found = {
        place: (post.candidates, post.needed, post.minutes)
        for place, post in posts_of(problem, timetable).items()
    }
    assert found == {("1", "Hall"): (31, 2, 75), ("2", "Hall"): (61, 3, 60), ("2", "Lab"): (30, 1, 60)}


def test_rooms_are_staffed_where_no_size_is_known():
    problem = problem_of([exam("A", 0)], 1)
    assert len(roster(problem, timetable_of(problem, A="1"), staff("abc"), RosterRules(least=2)).duties) == 2


@pytest.mark.parametrize("with_exams", [True, False])
def test_people_follow_their_exam_though_others_have_fewer_duties(with_exams):
    problem = problem_of([exam("A", 40), exam("B", 40)], 3)
    earlier = roster(problem, timetable_of(problem, A="1", B="2"), staff("ab")).duties
    earlier = earlier if with_exams else [Duty(*duty.key) for duty in earlier]
    result = roster(problem, timetable_of(problem, A="3", B="2"), staff("abcd"), earlier=earlier)
    assert keys(result.gained) == {("a", "3", "Hall"), ("b", "3", "Hall")}


def test_history_stays_unless_a_closure_called_it_off():
    earlier = [Duty("left", "1", "Hall"), Duty("a", "2", "Hall"), Duty("a", "gone", "Hall")]
    problem = problem_of([exam("A"), exam("B")], days(3, p2=True))
    state = problem, timetable_of(problem, A="1", B="3")
    result = roster(*state, staff("ab"), earlier=earlier, now=MONDAY + timedelta(days=1, hours=1))
    assert keys(result.duties) == {("left", "1", "Hall"), ("a", "3", "Hall")}
    assert roster(*state, staff("a"), earlier=earlier, now=MONDAY + timedelta(days=9)).duties == (earlier[0],)


def test_fixed_duties_are_given_unless_they_break_a_rule():
    problem = problem_of([exam("A"), exam("B")], 2)
    state, people = (
        (problem, timetable_of(problem, A="1", B="2")),
        [Invigilator("a"), Invigilator("b", most_duties=1)],
    )
    earlier, fixed = ([Duty(name, period, "Hall") for period in "12"] for name in "ab")
    assert keys(roster(*state, people, earlier=earlier, fixed=fixed).duties) == {fixed[0].key, earlier[1].key}


@pytest.mark.parametrize(
    ("second", "cause", "words"),
    [
        (Invigilator("b", frozenset("12")), "other_duties", "leaves no time to change site"),
        (Invigilator("b", most_duties=0), "most_duties", "have reached their most duties"),
        (Invigilator("b", chief=False), "chiefs", "is short of 1 chief, in room"),
    ],
)
def test_a_shortfall_names_its_cause(second, cause, words):
    problem = problem_of([exam("A"), exam("B")], BACK_TO_BACK, SITES)
    state = problem, timetable_of(problem, A="1", B="2 Lab")
    result = roster(*state, [Invigilator("a"), second])
    (shortfall,) = result.shortfalls
    assert (shortfall.cause, shortfall.missing) == (cause, 1)
    assert words in shortfall.message
    assert shortfalls_of(*state, [Invigilator("a"), second], result.duties) == result.shortfalls
    assert TypeAdapter(RosterResult).validate_json(TypeAdapter(RosterResult).dump_json(result)) == result


def test_a_shortfall_names_the_period_the_number_and_the_site():
    problem = problem_of([exam("A", 100), exam("B")], 2, SITES)
    people = [Invigilator(name, sites=frozenset(["north"])) for name in "ab"]
    result = roster(problem, timetable_of(problem, A="1", B="2 Lab"), people)
    assert [one.message for one in result.shortfalls] == [
        "Period 1 is short of 2 invigilators, in room Hall: it needs 4, and has 2 available",
        "Period 2 is short of 1 invigilator, in room Lab: those who are free do not work at south",
    ]


def test_nobody_and_nothing_to_roster():
    problem = problem_of([exam("A")], 1)
    assert roster(problem, timetable_of(problem, A="1"), []).missing == 1
    assert roster(problem, {}, staff("a")) == RosterResult(duties=(), proved=True, evenness_proved=True)
    with pytest.raises(InputError, match="invigilator a is listed twice"):
        roster(problem, {}, staff("aa"))


def test_a_stopped_search_still_keeps_the_rules():
    case = random_case(Random(1), exams=40, people=8, days=4)
    result = make_roster(*case, should_stop=lambda: True)
    assert result.duties
    assert Oracle(case).is_lawful(keys(result.duties))


@pytest.mark.parametrize(("office", "travel"), [("nottingham", 60), ("qx1", 240)])
def test_a_real_season_is_even_and_an_illness_moves_nobody_else(data, office, travel):
    problem = formats.read_problem(data / "office" / office)
    state = problem, formats.read_timetable(data / "office-timetables" / f"{office}.csv", problem)
    people, rules = generate_invigilators(*state), RosterRules(travel_minutes=travel)
    first = roster(*state, people, rules)
    loads = Counter(duty.invigilator for duty in first.duties)
    assert not check_roster(*state, people, first.duties, rules)
    assert len(loads) == len(people)
    assert max(loads.values()) - min(loads.values()) <= 1
    assert roster(*state, people[::-1], rules) == first
    people[0] = ill = replace(people[0], unavailable=frozenset(problem.periods))
    second = roster(*state, people, rules, earlier=first.duties)
    assert not check_roster(*state, people, second.duties, rules)
    assert {duty.invigilator for duty in second.lost} == {ill.id}
    assert (second.changed, second.proved) == (2 * loads[ill.id], True)
