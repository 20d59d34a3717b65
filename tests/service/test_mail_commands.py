"""Contacts, e-mail, links and the public timetable from the command line."""

import json
from pathlib import Path

import pytest

from tests.cli.support import report, run
from tests.service.mail_support import moved
from tests.service.support import small_file


@pytest.fixture(autouse=True)
def _small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.json").write_bytes(small_file())
    run("timetable", "import", "small.json")


def test_mail_with_no_server_running(postbox, monkeypatch):
    Path("list.csv").write_text("ID,Campus box\na1,a1@example.edu\nt1,t1@example.edu\n")
    Path("move.json").write_text(json.dumps([moved("A", "4")]))
    assert "a column headed Email" in run("contacts", "import", "small", "list.csv", status=2).output
    assert report("contacts", "import", "small", "list.csv", "--column", "Campus box=email")["added"] == 2
    assert "a2,student,," in run("contacts", "list", "small", "--missing").output
    run("mail", "on", "small", "--footer", "Ask at the desk.")
    run("timetable", "push", "small", "move.json")
    assert "no address for a2 and a3" in run("mail", "preview", "small", "--of", "latest").output
    assert "no mail server is set" in run("mail", "deliver", status=1).output

    for name, value in postbox.settings.items():
        monkeypatch.setenv(f"EXAMSHIFT_{name.upper()}", str(value))
    run("mail", "test", "small", "me@example.edu", "--person", "b1")
    run("mail", "deliver")
    assert [one["person"] for one in report("mail", "not-reached", "small")["items"]] == ["a2", "a3"]
    run("contacts", "set", "small", "a2", "a2@example.edu")
    run("mail", "send-again", "small")
    run("mail", "tell", "small", status=2)
    run("mail", "tell", "small", "--person", "t1")
    run("mail", "deliver")
    assert postbox.counts == {"me": 1, "a1": 1, "a2": 1, "t1": 2}
    assert "Botany" in postbox.texts_of("me")[0]
    run("mail", "off", "small")
    assert "Mail is off" in run("mail", "status", "small").output
    assert report("mail", "status", "small")["sent"] == 4


def test_links_and_the_public_timetable():
    links = ("timetable", "links", "small", "--url", "https://exams.example.edu")
    assert "--url" in run(*links[:3], status=2).output
    first = report(*links)["items"][0]["page"]
    run(*links, "--out", "links.csv")
    assert (first in Path("links.csv").read_text(), Path("links.csv").stat().st_mode & 0o077) == (True, 0)
    run(*links[:3], "--revoke", "a1")
    assert report(*links)["items"][0]["page"] is None
    assert report(*links, "--renew", "a1")["items"][0]["page"] not in (None, first)
    assert [report("timetable", "public", "small", *word)["enabled"] for word in ([], ["on"], [])] == [
        False,
        True,
        True,
    ]


def test_the_reach_of_a_publication_and_a_hold_are_said():
    Path("move.json").write_text(json.dumps([moved("A", "4")]))
    run("timetable", "publishing", "small", "manual")
    run("timetable", "push", "small", "move.json")
    assert "Mail is off" in run("timetable", "publish", "small", "--dry-run").output
    run("mail", "on", "small")
    run("contacts", "set", "small", "a1", "a1@example.edu")
    assert "no address for 2 students and 1 staff" in run("timetable", "publish", "small").output
    run("recover")
    assert "Mail is held" in run("mail", "status", "small").output
    run("mail", "resume", "small")
    assert "Mail is held" not in run("mail", "status", "small").output
    assert "Queued mail for 1 person" in run("mail", "tell", "small", "--everyone").output
    assert "has no request" in run("mail", "approve", "small", "none", status=2).output
