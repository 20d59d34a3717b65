"""A special sitting that is tried in a part of the problem fares as it would in the whole."""

import random
from contextlib import suppress

from examshift_engine import ChangeError, Policy, apply_changes
from examshift_engine.model.changes import SpecialSittingArranged
from examshift_engine.repairing import sittings
from examshift_engine.repairing.sitting_trials import part_for_trial
from examshift_engine.scoring.caused import violations_caused
from examshift_engine.scoring.layout import layout_of
from tests.engine.random_seasons import WITH_NEEDS, WITH_RULES, random_season
from tests.engine.test_running_score import SEEDS, season


def is_harmless(pair, change):
    return not violations_caused(pair, apply_changes(*pair, [change]))


def test_a_sitting_among_limits_and_unplaced_papers_breaks_something_only_if_it_does_in_the_whole():
    outcomes, left_out = set(), 0
    for seed in range(SEEDS):
        rng, pair = random.Random(seed), season(seed)
        problem = pair[0]
        for exam in rng.sample([one for one in problem.exams.values() if one.students], 8):
            where = rng.choice(problem.period_list[6:]).id, (rng.choice(list(problem.rooms)),)
            change = SpecialSittingArranged(exam.id, {rng.choice(sorted(exam.students))}, *where)
            with suppress(ChangeError):
                expected, part = is_harmless(pair, change), part_for_trial(layout_of(*pair), change, ())
                assert is_harmless(part, change) == expected, (seed, change)
                outcomes.add(expected)
                left_out += len(problem.exams) - len(part[0].exams)
    assert outcomes == {True, False}
    assert left_out


def test_the_offers_are_those_that_the_whole_problem_gives(monkeypatch):
    cases = [random_season(first + seed) for first in (WITH_RULES, WITH_NEEDS) for seed in range(SEEDS)]
    cases += [(*season(seed), Policy()) for seed in range(SEEDS // 3)]
    offers = [sittings.offer_sittings(*case, seconds=3600) for case in cases]
    monkeypatch.setattr(sittings, "part_for_trial", lambda layout, *_: (layout.problem, layout.timetable))
    assert offers == [sittings.offer_sittings(*case, seconds=3600) for case in cases]
    assert any(offers)
