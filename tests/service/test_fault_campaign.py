"""A short fault campaign on each database, and proof that each of its checks can fail."""

import sys
from copy import deepcopy

import pytest

from benchmarks.faults import campaign, checks, databases

pytestmark = [
    pytest.mark.usefixtures("kernels"),
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux"),
]
KILLS = 15
EVENTS, CHAIN, RUNS, MESSAGES, READS, ERRORS = checks.CHECKS


@pytest.fixture(scope="module")
def on_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    return campaign.run(databases.sqlite(folder), KILLS, 0, folder)


@pytest.fixture
def on_postgres(cluster, tmp_path):
    return campaign.run(databases.crashing(cluster), KILLS, 0, tmp_path)


@pytest.mark.parametrize("database", ["on_sqlite", "on_postgres"])
def test_nothing_is_lost_or_doubled_through_kills_freezes_and_outages(request, database):
    outcome = request.getfixturevalue(database)
    assert checks.faults_in(outcome.evidence) == {}
    assert (outcome.kills.total(), outcome.freezes.total(), outcome.outages.total()) == (KILLS, 1, 1)
    assert outcome.kills[campaign.UNAIMED] < KILLS
    assert "broken" in outcome.evidence.retries


def without_first_message(timetable):
    timetable.messages = [message for message in timetable.messages if message != timetable.messages[0]]


def finished(timetable):
    return next(run for run in timetable.runs if run["state"] == "finished")


SPOILERS = {
    "an event is lost": (EVENTS, lambda _, one: one.log.pop()),
    "an event is doubled": (
        EVENTS,
        lambda _, one: one.log.append(one.log[-1] | {"version": len(one.log) + 1}),
    ),
    "an event is altered": (CHAIN, lambda _, one: one.log[1].update(actor="another")),
    "a replay differs": (CHAIN, lambda _, one: one.verification.update(ok=False)),
    "a run is lost": (RUNS, lambda _, one: one.runs.pop()),
    "a run is started twice": (RUNS, lambda _, one: one.started.pop()),
    "a run never ends": (RUNS, lambda _, one: finished(one).update(state="running")),
    "a run fails": (RUNS, lambda _, one: finished(one).update(state="failed", error="the solver failed")),
    "a proposal is lost": (RUNS, lambda _, one: one.proposals.pop()),
    "a proposal is doubled": (RUNS, lambda _, one: one.proposals.append(one.proposals[0] | {"id": "second"})),
    "a message is lost": (MESSAGES, lambda _, one: without_first_message(one)),
    "a message overtakes": (MESSAGES, lambda _, one: one.messages.insert(0, max(one.messages))),
    "a message is made up": (MESSAGES, lambda _, one: one.messages.append([(2, "another hash")])),
    "a read hangs": (READS, lambda evidence, _: evidence.reads.append(0)),
    "a request crashes": (ERRORS, lambda evidence, _: evidence.retries.append("500")),
    "a thread crashes": (ERRORS, lambda evidence, _: setattr(evidence, "output", "Traceback (most recent")),
}


@pytest.mark.parametrize("how", SPOILERS)
def test_each_check_fails_on_spoilt_evidence(on_sqlite, how):
    evidence, (check, spoil) = deepcopy(on_sqlite.evidence), SPOILERS[how]
    spoil(evidence, max(evidence.timetables.values(), key=lambda timetable: len(timetable.proposals)))
    assert check in checks.faults_in(evidence)
