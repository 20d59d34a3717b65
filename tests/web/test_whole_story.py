"""From a closure to a student's page, in Chromium, with a real OpenID provider and a real mail server."""

import csv
import io
import json
from contextlib import ExitStack

import pytest

from examshift_engine import compile_kernels
from tests.service.mail_support import Postbox
from tests.service.support import Server, ok, small, wait_for
from tests.web.support import Tab, timetable
from tests.web.test_browser import PHONE, serious_faults

EXAMS, PERIODS = small()[0].exams, small()[0].periods
STUDENTS = sorted({student for exam in EXAMS.values() for student in exam.students})
FIRST, SECOND = "First Officer (first)", "Second Officer (second)"


@pytest.fixture
def postbox():
    box = Postbox().start()
    yield box
    box.stop()


@pytest.fixture
def office(browser, provider, postbox, tmp_path):
    compile_kernels()
    access = {"oidc_roles": json.dumps({"exams-office": "scheduler"}), "oidc_student_claim": "student_number"}
    settings = provider.settings | postbox.settings | access
    running = Server(f"sqlite:///{tmp_path / 'story.db'}", tmp_path / "log", **settings).start()
    yield running
    running.stop()
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def sign_on(browser, office, provider):
    """Each person has a browser of their own."""
    tabs = []

    def stay_on_loopback(route):
        if route.request.url.startswith((office.url + "/", provider.url + "/")):
            return route.continue_()
        return route.fulfill(
            body="", content_type="text/css"
        )  # the provider's page names an outside style sheet

    def as_person(subject, address, **claims):
        provider.knows(subject, preferred_username=subject, **claims)
        context = contexts.enter_context(browser.new_context(base_url=office.url))
        context.route("**/*", stay_on_loopback)
        tabs.append(tab := Tab(context.new_page(), office.url))
        tab.page.goto(address)
        assert serious_faults(tab.page) == []
        tab.go("Sign in with your university account", "link")
        assert [one for one in tab.troubles if not one.startswith("http")] == []
        assert tab.page.url.startswith(provider.url)
        tab.page.get_by_placeholder("sub").fill(subject)
        tab.go("Authorize")
        assert tab.page.url == office.url + address
        tab.troubles.clear()  # the requests to the provider
        return tab

    with ExitStack() as contexts:
        yield as_person
    assert [tab.troubles for tab in tabs] == [[]] * len(tabs)


def places(api, base):
    """When and where each exam is, from the spreadsheet alone."""
    found = {}
    for row in csv.DictReader(io.StringIO(api.get(f"/v1{base}/export?format=csv").text)):
        found.setdefault(row["exam"], set()).add((PERIODS[row["period"]].start, row["room"]))
    return found


def test_one_officer_repairs_another_publishes_and_those_affected_are_told(office, postbox, sign_on):
    api = office.client
    base = timetable(api, name="Summer")
    ok(api.put(f"/v1{base}/publishing", json={"mode": "manual", "second_approver": True}))
    contacts = "student,email\n" + "".join(f"{one},{one}@example.edu\n" for one in STUDENTS)
    ok(api.post(f"/v1{base}/contacts", files={"file": ("contacts.csv", contacts)}))
    ok(api.put(f"/v1{base}/mail", json={"enabled": True}))
    before = places(api, base)

    first = sign_on("first", f"{base}/changes?form=outage", name="First Officer", groups=["exams-office"])
    first.page.locator("input[name=periods][value='1']").check()
    first.fill("Reason (optional)", "power cut")
    first.press("Preview")
    first.go("Record this change")
    first.page.goto(f"{base}/repair")
    first.go("Repair")
    proposal = first.page.url.removeprefix(office.url)
    first.page.get_by_role("button", name="Withdraw it").wait_for()
    assert first.page.get_by_role("button", name="Accept", exact=True).count() == 0

    second = sign_on("second", proposal, name="Second Officer", groups=["exams-office"])
    second.fill("Reason for your decision", "checked")
    second.go("Accept")
    after = places(api, base)
    moved = {exam for exam in before if before[exam] != after[exam]}
    affected = {student for exam in moved for student in EXAMS[exam].students}
    assert {"a2", "b1"} <= affected < set(STUDENTS)

    student = sign_on("student", "/me", student_number="a2")
    student.sees("Algebra")
    unchanged = student.page.locator("main").inner_text()
    assert ("10" in student.page.locator(".leaf").inner_text(), "Changed" in unchanged) == (True, False)

    first.page.goto(f"{base}/publish")
    first.go("Ask a colleague to approve")
    first.sees("It waits for a colleague")
    assert postbox.envelopes == []
    second.page.goto(f"{base}/publish")
    second.go("Approve and publish")
    second.sees("Everything is published")

    wait_for(lambda: postbox.counts.keys() >= affected and not ok(api.get(f"/v1{base}/mail"))["waiting"])
    assert postbox.counts == dict.fromkeys(affected, 1)
    ((day, room),) = after["A"]
    start = f"{day:%H:%M}"
    (letter,) = postbox.texts_of("a2")
    assert all(words in letter for words in ("Algebra", f"{day.day} May", start, room))
    assert [part.get_content_type() for part in postbox.mail_of("a2")[0].iter_attachments()] == [
        "text/calendar"
    ]

    student.page.set_viewport_size(PHONE)
    student.page.reload()
    shown = " ".join(student.page.locator("main").inner_text().split())
    assert f"{day:%a} {day.day} May Algebra {start} to 10:00 {room}" in shown
    assert "Changed. It was Mon 10 May 09:00, HALL." in shown
    others = ("Botany", "Chemistry", "Drama", "power cut", *(one for one in STUDENTS if one != "a2"))
    assert [words for words in others if words in shown] == []
    assert serious_faults(student.page) == []
    for address in (base, f"{base}/student?id=b1", f"{base}/overview", f"/v1{base}/export"):
        assert student.page.request.get(address).status in (401, 403)

    actors = {event["type"]: event["actor"] for event in ok(api.get(f"/v1{base}/events"))["items"]}
    assert (actors["period_closed"], actors["timetable_published"]) == (FIRST, SECOND)
    assert ok(api.get(f"/v1{base}/publications"))["items"][-1]["requested_by"] == FIRST
