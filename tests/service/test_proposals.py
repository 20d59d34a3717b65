"""Repairs, choices, suggestions and special sittings, and what accepting checks."""

import pytest

from examshift.runs import lifecycle
from examshift.timetables.domain.proposal import Proposal
from examshift.timetables.queries import proposals
from examshift.timetables.requests import RepairRequest
from examshift_engine import Policy
from examshift_engine.solvers import MOST_THREADS
from tests.service.support import CLASH, CLASH_COST, OFFICER, enrolled, ok

pytestmark = pytest.mark.usefixtures("kernels")
sqlite_only = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def push(client, url, *events):
    return ok(client.post(f"{url}/events", json=list(events)))


def repair(client, url, **settings):
    return ok(client.post(f"{url}/repairs", json=settings))


def decide(client, url, proposal, verb="accept", **body):
    return client.post(f"{url}/proposals/{proposal['id']}/{verb}", json=body or None)


@pytest.fixture
def proposal(client, url):
    push(client, url, enrolled("x", "C"), CLASH | {"reason": "changed course"}, enrolled("y", "C"))
    return repair(client, url, seconds=10)


def test_a_repair_is_proposed_accepted_and_explained(client, url, proposal):
    (move,) = proposal["moves"]
    assert (proposal["status"], proposal["cost"], proposal["lower_bound"]) == (
        "optimal",
        CLASH_COST,
        CLASH_COST,
    )
    assert (move["exam"], move["title"], move["serves"]["kind"], move["caused_by"]) == (
        "B",
        "Botany",
        "clash",
        [3],
    )
    assert (proposal["students_affected"], proposal["penalty_before"]) == (2, ok(client.get(url))["penalty"])
    assert not ok(client.get(url))["feasible"]
    assert ok(client.get(f"{url}/proposals/{proposal['id']}")) == proposal
    notices = f"{url}/proposals/{proposal['id']}/notices"
    assert [notice["person"] for notice in ok(client.get(notices))["items"]] == ["a2", "b1"]

    push(client, url, enrolled("meanwhile", "B"))
    assert ok(decide(client, url, proposal, reason="agreed"))["version"] == 6
    assert ok(client.get(url))["feasible"]
    assert [notice["person"] for notice in ok(client.get(notices))["items"]] == ["a2", "b1", "meanwhile"]
    step = ok(client.get(f"{url}/explanation?exam=B"))["steps"][0]
    assert (step["event"]["reason"], step["method"], step["after"]) == (
        "agreed",
        move["method"],
        move["after"],
    )
    assert [(cause["version"], cause["reason"]) for cause in step["caused_by"]] == [(3, "changed course")]
    assert "already accepted" in ok(decide(client, url, proposal), 409)["detail"]


def test_a_cause_that_came_and_went_is_not_blamed(client, url):
    for event in (enrolled("a3", "B"), enrolled("a3", "B") | {"type": "student_withdrawn"}, CLASH):
        push(client, url, event)
    push(
        client,
        url,
        {"type": "room_closed", "room": "LAB", "periods": ["5"]},
        {"type": "period_closed", "period": "2"},
    )
    assert {move["exam"]: move["caused_by"] for move in repair(client, url)["moves"]} == {"B": [4], "C": [6]}


def test_accepting_is_checked_against_the_newest_state(client, url, proposal):
    after = proposal["moves"][0]["after"]["period"]
    pin = {"type": "constraint_added", "constraint": {"kind": "pinned", "exam": "B"}}
    overtaking = [
        (
            {"type": "period_closed", "period": after},
            {"type": "period_reopened", "period": after},
            "is closed",
        ),
        (pin, pin | {"type": "constraint_removed"}, "pinned since"),
        (
            {"type": "exam_moved", "exam": "B", "period": "2"},
            {"type": "exam_moved", "exam": "B", "period": "1"},
            "moved since",
        ),
        ({"type": "exam_cancelled", "exam": "B"}, enrolled("z", "C"), "cancelled since"),
    ]
    for event, undo, cause in overtaking:
        version = push(client, url, event)["version"]
        refused = ok(decide(client, url, proposal, allow_violations=True), 409)
        assert cause in refused["detail"]
        assert bool(refused.get("violations")) == (cause == "is closed")
        assert ok(client.get(url))["version"] == version
        push(client, url, undo)


def test_a_rejected_proposal_changes_nothing(client, url, proposal):
    rejected = ok(decide(client, url, proposal, "reject", reason="too late to move"))
    assert (rejected["state"], rejected["decided_by"], rejected["reason"]) == (
        "rejected",
        "admin",
        "too late to move",
    )
    assert decide(client, url, proposal).status_code == 409
    assert ok(client.get(f"{url}/proposals?state=open"))["items"] == []
    assert ok(client.get(url))["version"] == 4


def test_repair_and_accept_are_idempotent(client, url):
    push(client, url, CLASH)
    first, again = (ok(client.post(f"{url}/repairs", headers={"Idempotency-Key": "r"})) for _ in range(2))
    assert first == again
    accept = f"{url}/proposals/{first['id']}/accept"
    assert [ok(client.post(accept, headers={"Idempotency-Key": "a"}))["version"] for _ in range(2)] == [3, 3]


def test_a_special_sitting_instead_of_a_move(client, url, proposal):
    (offer,) = proposal["sittings"]
    assert offer["change"]["students"] == ["a2"]
    assert decide(client, url, proposal, "sittings", offers=[1]).status_code == 422
    assert ok(decide(client, url, proposal, "sittings"))["version"] == 5
    assert ok(client.get(url))["feasible"]
    assert ok(client.get(f"{url}/events?student=a2"))["items"][-1]["type"] == "special_sitting_arranged"
    assert [move["before"] for move in ok(client.get(f"{url}/diff"))["moves"]] == [None]
    assert decide(client, url, proposal).status_code == 409


def test_a_sitting_is_refused_once_its_place_is_gone(client, url, proposal):
    push(client, url, {"type": "period_closed", "period": proposal["sittings"][0]["change"]["period"]})
    assert "closed" in ok(decide(client, url, proposal, "sittings"), 409)["detail"]


@sqlite_only
def test_every_policy_setting_reaches_the_solver(client, url):
    def moved(**settings):
        found = repair(client, url, **settings)
        return (
            [(move["exam"], move["cost"]) for move in found["moves"]]
            if found["feasible"]
            else found["status"]
        )

    push(client, url, CLASH)
    assert moved(pins=["B"]) == [("A", 130)]
    assert moved(weights="fewest-students") == [("B", 2000)]
    assert moved(weights={"period": 7, "period_per_student": 1, "room": 0, "room_per_student": 0}) == [
        ("B", 9)
    ]
    assert moved(local=True) == [("B", CLASH_COST)]
    assert moved(max_moved=0) == "impossible"
    assert moved(now="2027-05-10T10:00") == []  # both exams have started, so the clash is history
    assert repair(client, url, now="2027-05-09T10:00", notice_hours=96)["moves"][0]["after"]["period"] == "5"
    push(
        client,
        url,
        {"type": "exam_moved", "exam": "C", "period": "5"},
        {"type": "period_closed", "period": "5"},
    )
    assert repair(client, url)["feasible"]
    assert moved(never_earlier=True) == "impossible"
    for bad in (
        {"pins": ["NOPE"]},
        {"notice_hours": -5},
        {"seconds": 0},
        {"seconds": 10**6},
        {"wieghts": "balanced"},
    ):
        assert client.post(f"{url}/repairs", json=bad).status_code == 422


def test_an_impossible_repair_names_causes_and_remedies_that_work(client, url):
    tie = {"type": "constraint_added", "constraint": {"kind": "same_period", "exam": "A", "other": "B"}}
    push(client, url, tie, CLASH)
    found = repair(client, url)
    assert (found["status"], found["feasible"]) == ("impossible", False)
    assert {"A", "B"} <= set(found["causes"][0]["exams"])
    assert decide(client, url, found).status_code == 409
    push(client, url, *next(remedy for remedy in found["remedies"] if remedy["changes"])["changes"])
    assert repair(client, url)["status"] == "optimal"


def test_choices_are_distinct_proposals(client, url):
    push(client, url, CLASH, enrolled("a2", "C"), enrolled("a3", "C"))
    choices = ok(client.post(f"{url}/choices", json={"count": 3, "seconds": 2}))["items"]
    costs = [choice["cost"] for choice in choices]
    assert costs == sorted(costs)
    assert len({str(choice["placements"]) for choice in choices}) == len(choices) > 1
    assert ok(client.get(f"{url}/proposals"))["items"][0]["id"] == choices[0]["id"]
    ok(decide(client, url, choices[-1]))
    assert ok(client.get(url))["penalty"] == choices[-1]["penalty"]


def test_a_suggestion_becomes_a_proposal_with_its_knock_on_moves(client, url):
    push(client, url, {"type": "period_closed", "period": "5"})
    ranked = {
        item["period"]: item for item in ok(client.post(f"{url}/suggestions", json={"exam": "A"}))["items"]
    }
    assert {period: item["cost"] for period, item in ranked.items() if period in "1245"} == {
        "1": 0,
        "4": 130,
        "2": 250,
        "5": None,
    }
    assert ok(client.get(f"{url}/proposals"))["items"] == []
    assert client.post(f"{url}/moves", json={"exam": "A", "period": "5"}).status_code == 409
    assert client.post(f"{url}/moves", json={"exam": "A", "period": "9"}).status_code == 422
    move = ok(client.post(f"{url}/moves", json={"exam": "A", "period": "2"}))
    ok(decide(client, url, move))
    assert [item["exam"] for item in ok(client.get(f"{url}/diff"))["moves"]] == ["A", "C"]


@sqlite_only
@pytest.mark.parametrize("settings", [{"max_inline_solves": 1}])
def test_solves_inside_requests_are_limited(client, repo, url):
    with repo.solving():
        refused = client.post(f"{url}/repairs")
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "5")
    assert client.post(f"{url}/choices", json={"seconds": 61}).status_code == 422
    assert repair(client, url)["cost"] == 0


def states(client, url, *made):
    return [ok(client.get(f"{url}/proposals/{one['id']}"))["state"] for one in made]


@pytest.mark.parametrize("verb", ["accept", "sittings"])
def test_deciding_rejects_the_rivals_and_no_others(client, url, proposal, verb):
    rival, other_policy = repair(client, url, local=True), repair(client, url, pins=["B"])
    move = ok(client.post(f"{url}/moves", json={"exam": "C", "period": "5"}))
    push(client, url, {"type": "room_added", "room": {"id": "SPARE", "seats": 9}})
    other_version = repair(client, url)
    ok(decide(client, url, proposal, verb))
    assert states(client, url, rival, other_policy, move, other_version) == ["rejected", *["open"] * 3]


def test_a_refused_acceptance_rejects_no_rival(client, url, proposal):
    rival = repair(client, url)
    push(client, url, {"type": "period_closed", "period": proposal["moves"][0]["after"]["period"]})
    ok(decide(client, url, proposal), 409)
    assert states(client, url, proposal, rival) == ["open", "open"]


@sqlite_only
def test_taking_some_sittings_leaves_only_the_rivals_that_are_still_needed(client, url):
    push(client, url, CLASH, {"type": "person_changed", "person": {"id": "c1", "unavailable": ["2"]}})
    push(client, url, {"type": "person_changed", "person": {"id": "b1", "unavailable": ["1"]}})
    first, rival = repair(client, url), repair(client, url)
    kinds = [(offer["serves"]["kind"], offer["serves"]["exams"]) for offer in first["sittings"]]
    # B must still move for b1, so the rival's move of it is needed with or without the clash.
    ok(decide(client, url, first, "sittings", offers=[kinds.index(("clash", ["A", "B"]))]))
    assert states(client, url, rival) == ["open"]
    first, rival = repair(client, url), repair(client, url)
    kinds = [offer["serves"]["exams"] for offer in first["sittings"]]
    ok(decide(client, url, first, "sittings", offers=[kinds.index(["C"])]))
    assert states(client, url, rival) == ["rejected"]


@sqlite_only
def test_a_proposal_older_than_a_policy_option_has_its_default(repo, proposal):
    stored = proposals.get(repo, proposal["timetable_id"], proposal["id"])
    older = stored.model_copy(update={"request": {"max_moved": 3, "seconds": 10}})
    assert proposals.policy_of(older) == Policy(max_moved=3)


@sqlite_only
def test_a_proposal_is_overtaken_once_its_clash_has_gone(client, repo, url, proposal):
    stored = proposals.get(repo, proposal["timetable_id"], proposal["id"])
    assert proposals.standing(stored, repo.state(stored.timetable_id)) == "waiting"
    push(client, url, CLASH | {"type": "student_withdrawn"})
    assert proposals.standing(stored, repo.state(stored.timetable_id)) == "overtaken"


@sqlite_only
@pytest.mark.parametrize("settings", [{"max_inline_seconds": 5}])
def test_the_command_decides_between_inline_and_background(repo, timetable):
    def made(seconds, **options):
        return type(lifecycle.repair(repo, OFFICER, timetable, RepairRequest(seconds=seconds), **options))

    assert [made(5), made(6), made(5, background=True)] == [Proposal, lifecycle.Run, lifecycle.Run]


@sqlite_only
def test_the_thread_limit_is_the_engines(client, url):
    assert repair(client, url, threads=1024)["feasible"]
    assert client.post(f"{url}/repairs", json={"threads": MOST_THREADS + 1}).status_code == 422
