"""However publishing, sending and failing interleave, everyone ends up knowing their published timetable."""

import email
import email.policy
import random
import re
from collections import defaultdict

import pytest
from sqlalchemy import update

from examshift.mail import claims, outbox
from examshift.mail.smtp import Outcome
from examshift.mail.writer import Writer
from examshift.store.tables import now
from tests.service.mail_support import SENDER, Office, moved

STUDENT_OF = {"B": "b1", "C": "c1"}  # each sits that exam alone


@pytest.fixture
def settings():
    return {"mail_from": SENDER, "mail_per_minute": 1e12, "mail_retry_seconds": [1e-6] * 2}


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("seed", range(6))
def test_the_last_message_is_right_and_none_goes_back_in_time(client, url, repo, seed):
    draw, office, writer = random.Random(seed), Office(client, url, STUDENT_OF.values()), Writer(repo)
    office.options(enabled=True)
    published, flying, heard = {"b1": 10, "c1": 11}, [], defaultdict(list)
    believed = dict(published)

    def take():
        if claim := claims.take(repo):
            flying.append(claim)
        return claim

    def land(fate):
        claim = flying.pop(draw.randrange(len(flying)))
        if isinstance(written := writer.write(claim), str):
            return claims.settle(repo, claim, written)
        if fate in ("sent", "lost", "killed"):  # it arrives, whatever the sender learns
            text = (
                email.message_from_bytes(written.data, policy=email.policy.default).get_body().get_content()
            )
            believed[claim.person] = int(re.search(r"^  \w+ (\d+) May", text, re.MULTILINE)[1])
            heard[claim.person].append(claim.number)
        if fate == "outage":
            claims.give_back(repo, claim)
        elif fate != "killed":
            claims.finish(repo, claim, Outcome(fate))

    def let_leases_run_out():
        with repo.database.write() as session:
            session.connection().execute(update(outbox.MESSAGES).values(due_at=now()))

    for _ in range(80):
        step = draw.choice(["publish", "take", "take", "land", "land", "again"])
        if step == "publish":
            exam, period = draw.choice("BC"), draw.choice([1, 4] if seed % 2 else [2, 4, 5])
            office.publish(moved(exam, str(period)))
            published[STUDENT_OF[exam]] = 9 + period
            outbox.catch_up(repo, url.rpartition("/")[2])
        elif step == "take":
            take()
        elif step == "land" and flying:
            land(draw.choice(["sent", "deferred", "refused", "lost", "killed", "outage"]))
        elif step == "again" and not flying:
            let_leases_run_out()
            office.post("send-again")
    while flying:
        land("sent")
    let_leases_run_out()
    office.post("send-again")
    while take():
        land("sent")
    assert believed == published
    assert all(numbers == sorted(numbers) for numbers in heard.values())
    assert (office.get()["waiting"], office.not_reached().keys() & published.keys()) == (0, set())
