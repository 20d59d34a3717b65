"""Mail from real servers: killed in mid-send, cut off from SMTP, and sending side by side."""

import time
from datetime import datetime

import pytest

from examshift_engine import Exam, Period, Problem, Room, formats
from tests.service.mail_support import Office, moved
from tests.service.support import at, upload, wait_for

STUDENTS = [f"s{number}" for number in range(120)]
CONNECTIONS = 2


def publish_a_move(client):
    periods = [Period(str(day), datetime(2027, 5, 9 + day, 9), 120) for day in (1, 2)]
    problem = Problem.of(
        exams=[Exam("A", 60, frozenset(STUDENTS))], periods=periods, rooms=[Room("HALL", 500)]
    )
    data = formats.export("json", problem, {"A": at("1", HALL=len(STUDENTS))}).data
    office = Office(client, upload(client, data), STUDENTS)
    office.options(enabled=True)
    office.publish(moved("A", "2"))
    return office


def test_nobody_is_missed_through_a_kill_and_an_outage(start, database_url, postbox):
    quick = {"mail_per_minute": 3000, "smtp_timeout_seconds": 1, "mail_retry_seconds": [0.2] * 20}
    server = start("serve", database_url, **postbox.settings, **quick, smtp_connections=CONNECTIONS)
    killed = server.process

    def kill_before_it_hears(*_):
        if len(postbox.envelopes) == 30:
            killed.kill()
            killed.wait()

    postbox.after_data = kill_before_it_hears
    office = publish_a_move(server.client)
    wait_for(lambda: killed.poll() is not None)
    in_flight = postbox.envelopes[29].rcpt_tos[0].partition("@")[0]
    postbox.stop()
    server.start()
    wait_for(lambda: office.get()["trouble"])

    def hang_up_on_everyone(smtp, _):
        if 70 <= len(postbox.envelopes) < 70 + CONNECTIONS:
            smtp.transport.abort()

    postbox.after_data = hang_up_on_everyone
    postbox.start()
    wait_for(lambda: office.get()["sent"] == len(STUDENTS))
    assert postbox.counts.keys() == set(STUDENTS)
    assert postbox.counts[in_flight] >= 2
    # On a busy machine an answer can also come too late, which the server logs as a lost connection.
    lost = server.log.read_text().count("message lost")
    assert len(postbox.envelopes) - len(STUDENTS) <= CONNECTIONS + lost
    assert all(len({one["message-id"] for one in postbox.mail_of(who)}) == 1 for who in STUDENTS)
    assert not any(words in server.log.read_text() for words in ("example.edu", "Traceback"))


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_two_servers_send_each_message_once_and_share_the_rate(start, database_url, postbox):
    per_second = 50
    first, second = (
        start("serve", database_url, **postbox.settings, mail_per_minute=60 * per_second, log_level="debug")
        for _ in range(2)
    )
    began = time.monotonic()
    office = publish_a_move(first.client)
    wait_for(lambda: office.get()["sent"] == len(STUDENTS))
    assert time.monotonic() - began >= (len(STUDENTS) - 2) / per_second
    assert postbox.counts == dict.fromkeys(STUDENTS, 1)
    wait_for(
        lambda: sum(one.log.read_text().count("message sent") for one in (first, second)) == len(STUDENTS)
    )
