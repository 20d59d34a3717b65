"""Runs and automatic repair, with the workers' steps taken by hand so that their order is certain."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from examshift.runs import automatic, execution
from examshift.runs.execution import Execution
from examshift.timetables.commands import solving
from tests.service.support import CLASH, CLASH_COST, enrolled, ok, small_file, upload, wait_for

pytestmark = pytest.mark.usefixtures("kernels")
QUICK = {"iterations": 20_000}


def execute(repo, run, number=0, stopping=None):
    Execution(repo, run["id"], number, stopping or threading.Event()).execute()


def optimise(client, url, **settings):
    return ok(client.post(f"{url}/optimisations", json=settings), 202)


def read(client, url, run):
    return ok(client.get(f"{url}/runs/{run['id']}"))


def proposals(client, url, **filters):
    return ok(client.get(f"{url}/proposals", params=filters))["items"]


def test_a_run_makes_the_first_timetable(client, repo):
    url = upload(client, small_file(placed=False))
    response = client.post(f"{url}/optimisations", json=QUICK)
    run = ok(response, 202)
    assert ok(client.get(response.headers["location"]))["state"] == "queued"
    execute(repo, run)
    run = read(client, url, run)
    assert (run["state"], run["progress"]["fraction"]) == ("finished", 1)
    ok(client.post(f"{url}/proposals/{run['proposal_id']}/accept"))
    summary = ok(client.get(url))
    assert (summary["feasible"], summary["penalty"]) == (True, run["progress"]["best"])
    assert client.get(f"{url}/runs/{run['id']}/stream").text.count("event: end") == 1


def test_an_optimisation_keeps_to_its_budget(client, repo, url):
    dear = [{"type": "period_changed", "period": period, "penalty": 1000} for period in "123"]
    ok(client.post(f"{url}/events", json=dear))
    for budget, moves in (({"max_moved": 1}, 1), ({"max_students": 3}, 2), ({"pins": list("ABCD")}, 0)):
        execute(repo, optimise(client, url, **budget, **QUICK))
        found = proposals(client, url)[0]
        assert (found["purpose"], len(found["moves"])) == ("optimise", moves)
        assert found["penalty"] <= found["penalty_before"] - 990 * moves


def test_a_long_repair_is_a_run(client, repo, url):
    ok(client.post(f"{url}/events", json=[CLASH]))
    long = ok(client.post(f"{url}/repairs", json={"seconds": 61}), 202)
    asked = ok(client.post(f"{url}/repairs", headers={"Prefer": "respond-async"}), 202)
    for run in (long, asked):
        execute(repo, run)
    assert [found["cost"] for found in proposals(client, url)] == [CLASH_COST] * 2
    progress = read(client, url, long)["progress"]
    assert (progress["best"], progress["lower_bound"]) == (CLASH_COST, CLASH_COST)


def test_a_run_that_executes_twice_gives_one_proposal(client, repo, url, monkeypatch):
    both_claimed, solve = threading.Barrier(2), solving.solve

    def solve_together(*arguments):
        both_claimed.wait(60)
        return solve(*arguments)

    monkeypatch.setattr(solving, "solve", solve_together)
    run = optimise(client, url, **QUICK)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: execute(repo, run), range(2)))
    execute(repo, run)
    assert (read(client, url, run)["attempts"], len(proposals(client, url))) == (2, 1)


def test_seeds_fan_out_over_one_version_and_the_best_is_kept(client, repo, url, monkeypatch):
    solve, penalties = solving.solve, {7: 30, 8: 10, 9: 20}

    def solve_with_known_penalty(repo, state, request, callbacks):
        return solve(repo, state, request, callbacks).model_copy(update={"penalty": penalties[request.seed]})

    monkeypatch.setattr(solving, "solve", solve_with_known_penalty)
    run = optimise(client, url, seed=7, seeds=3, **QUICK)
    for number in range(3):
        assert proposals(client, url) == []
        execute(repo, run, number)
        ok(client.post(f"{url}/events", json=[enrolled(f"s{number}", "C")]))
    (found,) = proposals(client, url)
    assert (found["request"]["seed"], found["base_version"], found["run_id"]) == (8, 1, run["id"])


@pytest.fixture
def endless(monkeypatch):
    """Makes a solve go on, reporting progress, until it is told to stop."""
    solve = solving.solve

    def solve_until_stopped(repo, state, request, callbacks):
        found = solve(repo, state, request, callbacks)
        wait_for(callbacks.should_stop)
        return found

    monkeypatch.setattr(solving, "solve", solve_until_stopped)
    monkeypatch.setattr(execution, "HEARTBEAT_SECONDS", 0.02)


@pytest.mark.usefixtures("endless")
def test_cancelling_keeps_the_best_so_far(client, repo, url):
    queued, running = optimise(client, url), optimise(client, url, seeds=2, **QUICK)
    assert ok(client.post(f"{url}/runs/{queued['id']}/cancel"))["state"] == "cancelled"
    execute(repo, queued)
    with ThreadPoolExecutor(1) as threads:
        working = threads.submit(execute, repo, running)
        wait_for(lambda: read(client, url, running)["state"] == "running")
        assert ok(client.post(f"{url}/events", json=[enrolled("x", "C")]))["version"] == 2  # no lock is held
        assert ok(client.post(f"{url}/runs/{running['id']}/cancel"))["cancelling"]
        working.result()
    ended = read(client, url, running)
    assert (ended["state"], [found["id"] for found in proposals(client, url)]) == (
        "cancelled",
        [ended["proposal_id"]],
    )


@pytest.mark.usefixtures("endless")
def test_a_stopping_worker_hands_its_part_back(client, repo, url):
    run, stopping = optimise(client, url, **QUICK), threading.Event()
    with ThreadPoolExecutor(1) as threads:
        working = threads.submit(execute, repo, run, 0, stopping)
        wait_for(lambda: read(client, url, run)["state"] == "running")
        stopping.set()
        working.result()
    assert (read(client, url, run)["attempts"], proposals(client, url)) == (0, [])


def test_a_failure_ends_the_run_with_a_message(client, repo, url, monkeypatch):
    monkeypatch.setattr(solving, "solve", lambda *_: 1 / 0)
    execute(repo, run := optimise(client, url))
    run = read(client, url, run)
    assert (run["state"], run["error"]) == ("failed", "the solver failed; the worker's log has the details")


def test_a_run_that_keeps_killing_workers_is_given_up(client, repo, url):
    run = optimise(client, url)
    for _ in range(execution.MOST_ATTEMPTS):
        assert Execution(repo, run["id"], 0, threading.Event())._claim(only_if_free=False)
    execute(repo, run)
    assert "5 workers died" in read(client, url, run)["error"]


@pytest.mark.parametrize("settings", [{"max_active_runs": 1, "max_solve_seconds": 100}])
def test_limits_on_runs(client, url):
    for bad in ({"seconds": 101}, {"method": "no such method"}, {"pins": ["NOPE"]}):
        assert client.post(f"{url}/optimisations", json=bad).status_code == 422
    key = {"Idempotency-Key": "k"}
    run = ok(client.post(f"{url}/optimisations", headers=key), 202)
    assert ok(client.post(f"{url}/optimisations", headers=key), 202) == run
    assert ok(client.post(f"{url}/optimisations"), 429)["code"] == "busy"
    ok(client.post(f"{url}/runs/{run['id']}/cancel"))
    optimise(client, url)


def tick(client, repo, url):
    """One look by the server, and the work that it starts. Gives the number of runs started."""
    automatic.start_due_repairs(repo)
    automatic.start_due_repairs(repo)
    queued = [run for run in ok(client.get(f"{url}/runs"))["items"] if run["state"] == "queued"]
    for run in queued:
        execute(repo, run)
    return len(queued)


def set_auto_repair(client, url, **setting):
    ok(client.put(f"{url}/auto-repair", json={"quiet_seconds": 0} | setting))


def test_a_burst_leads_to_one_repair_accepted_under_the_limit(client, repo, url, monkeypatch):
    set_auto_repair(client, url, mode="accept", max_cost=1000, quiet_seconds=600)
    for event in (CLASH, enrolled("x", "C"), {"type": "period_closed", "period": "2"}):
        ok(client.post(f"{url}/events", json=[event]))
        assert tick(client, repo, url) == 0
    later = automatic.now() + automatic.timedelta(seconds=601)
    monkeypatch.setattr(automatic, "now", lambda: later)
    assert [tick(client, repo, url) for _ in range(2)] == [1, 0]
    last = ok(client.get(f"{url}/events"))["items"][-1]
    assert (last["version"], last["actor"], len(last["moves"])) == (6, "automatic repair", 2)
    assert ok(client.get(url))["feasible"]


@pytest.mark.parametrize("setting", [{"mode": "propose"}, {"mode": "accept", "max_cost": CLASH_COST - 1}])
def test_other_repairs_wait_for_a_person_and_replace_each_other(client, repo, url, setting):
    set_auto_repair(client, url, **setting)
    assert tick(client, repo, url) == 0  # nothing is broken
    for event in (CLASH, enrolled("x", "C")):
        ok(client.post(f"{url}/events", json=[event]))
        assert [tick(client, repo, url) for _ in range(2)] == [1, 0]
    assert [(found["base_version"], found["state"]) for found in proposals(client, url)] == [
        (4, "open"),
        (3, "rejected"),
    ]
    set_auto_repair(client, url, mode="off")
    assert (tick(client, repo, url), ok(client.get(f"{url}/auto-repair"))["mode"]) == (0, "off")
    assert client.put(f"{url}/auto-repair", json={"mode": "accept"}).status_code == 422


def push(client, url, *events):
    ok(client.post(f"{url}/events", json=list(events)))


def test_automatic_repair_mends_the_rest_and_goes_on_past_an_exam_that_has_no_place(client, repo, url):
    gauge = f'examshift_violations_left{{timetable="{url.rpartition("/")[2]}"}}'
    set_auto_repair(client, url, mode="accept", max_cost=1000)
    push(client, url, {"type": "exam_added", "exam": {"id": "LONG", "minutes": 600}})
    assert [tick(client, repo, url) for _ in range(2)] == [1, 0]
    for event in (CLASH, {"type": "period_closed", "period": "3"}):
        push(client, url, event)
        assert f"{gauge} 2.0" in client.get("/metrics").text
        assert [tick(client, repo, url) for _ in range(2)] == [1, 0]
        assert [one["exams"] for one in ok(client.get(url))["violations"]] == [["LONG"]]
        assert f"{gauge} 1.0" in client.get("/metrics").text


def test_automatic_repair_does_not_get_round_its_cap_by_repeating(client, repo, url):
    set_auto_repair(client, url, mode="accept", max_cost=1000, max_moved=1)
    push(client, url, CLASH, {"type": "period_closed", "period": "3"})
    assert [tick(client, repo, url) for _ in range(2)] == [1, 0]
    assert len(ok(client.get(f"{url}/diff"))["moves"]) == 1


def test_automatic_repair_follows_the_standing_policy_and_the_clock(client, repo, url, clock):
    clock("2027-05-10T06:00Z")
    ok(client.put(f"{url}/policy", json={"notice_hours": 96, "never_earlier": True, "max_moved": 0}))
    set_auto_repair(client, url, mode="accept", max_cost=1000, max_moved=2, quiet_seconds=2)
    push(client, url, CLASH)
    assert tick(client, repo, url) == 1
    (found,) = proposals(client, url, state="accepted")
    limits = [found["request"][name] for name in ("now", "notice_hours", "never_earlier", "max_moved")]
    assert (limits, found["moves"][0]["after"]["period"]) == (["2027-05-10T06:00:00Z", 96, True, 2], "5")


def test_automatic_repair_tries_again_when_the_clock_overtakes_it(client, repo, url, clock, monkeypatch):
    clock("2027-05-12T12:00Z")
    set_auto_repair(client, url, mode="accept", max_cost=1000)
    dear = {"type": "period_changed", "period": "5", "penalty": 1000}
    push(client, url, dear, {"type": "period_closed", "period": "3"})
    solve = solving.solve

    def solve_slowly(*arguments):
        found = solve(*arguments)
        clock("2027-05-13T12:00Z")
        return found

    monkeypatch.setattr(solving, "solve", solve_slowly)
    assert [tick(client, repo, url) for _ in range(3)] == [1, 1, 0]
    assert ok(client.get(f"{url}/diff"))["moves"][0]["after"]["period"] == "5"


@pytest.mark.parametrize("time", ["2027-05-10T12:00Z", "2027-06-01T12:00Z"])
def test_automatic_repair_leaves_history_alone(client, repo, url, clock, time):
    set_auto_repair(client, url, mode="accept", max_cost=1000)
    clock(time)
    push(client, url, CLASH)
    assert tick(client, repo, url) == 0


def test_the_gauge_of_violations_follows_the_clock(client, url, clock):
    clock("2027-05-09T12:00Z")
    push(client, url, CLASH)
    for time, left in (("2027-05-10T07:59Z", 1), ("2027-05-10T08:00Z", 0)):
        clock(time)
        assert f'{url.rpartition("/")[2]}"}} {left}.0' in client.get("/metrics").text
