"""A proposal's figures, and its size when a new rule is broken all over."""

from datetime import UTC, datetime

import pytest

from examshift.timetables.commands.solving import _result
from examshift.timetables.domain.proposal import worth_listing
from examshift.timetables.domain.state import State
from examshift.timetables.requests import RepairRequest
from examshift_engine import Placement, cautions, check, counts, formats, repair
from examshift_engine.model import constraints as rules
from tests.engine.random_seasons import random_season
from tests.engine.small import exam, problem_of
from tests.engine.test_office_rules import thrice_a_day
from tests.service.support import ok, upload

EVERYONE = " ".join(f"s{n}" for n in range(30))


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr("examshift.timetables.domain.proposal.MOST_VIOLATIONS", 20)
    monkeypatch.setattr("examshift_engine.repairing.swamping.MOST_BREACHES", 20)


def swamped(periods):
    exams, limit = [exam(name, 0, also=EVERYONE, max_rooms=0) for name in "AB"], rules.ExamLimit(1)
    problem = problem_of(exams, thrice_a_day(periods), constraints=[limit])
    return problem, {name: Placement(period) for name, period in (("A", "1"), ("B", "2"))}


@pytest.mark.parametrize(("periods", "status", "left"), [(3, "impossible", 30), (6, "optimal", 0)])
def test_a_rule_broken_all_over_points_to_reoptimising(client, kernels, periods, status, left):
    url = upload(client, formats.export("json", *swamped(periods)).data)
    proposal = ok(client.post(f"{url}/repairs", json={"seconds": 30}))
    assert proposal["status"] == status
    assert "broken 30 times" in proposal["advice"]
    assert "re-optimise" in proposal["advice"]
    assert len(proposal["violations"]) == min(left, 20)
    assert len(proposal["violations"]) + proposal["violations_omitted"] == left
    assert any(one["message"].startswith("drop the rule") for one in proposal["remedies"]) == bool(left)


def test_what_a_proposal_creates_is_always_listed():
    found = check(*swamped(3)).violations
    assert worth_listing(found[:-1], found)[0] == found[-1]


def test_a_proposals_people_are_those_of_the_plain_count(kernels):
    moved = 0
    for seed in range(60):
        problem, timetable, policy = random_season(seed)
        state = State(id="t", version=1, hash="", at=datetime.now(UTC), problem=problem, timetable=timetable)
        request = RepairRequest()
        found = repair(problem, timetable, policy, local=True, seed=seed)
        result, after = _result(state, "repair", request, request, found), (found.problem, found.timetable)
        assert (result.counts_before, result.counts) == (counts(problem, timetable), counts(*after)), seed
        assert result.cautions == cautions((problem, timetable), after), seed
        moved += result.counts != result.counts_before
    assert moved > 10
