"""What the pages say, and that they stay text whatever they are given."""

from dataclasses import replace
from urllib.parse import parse_qsl, urlsplit

import pytest
from fastapi.testclient import TestClient

from examshift.web.words import Words
from examshift_engine import Person, formats
from examshift_engine.messages import message
from examshift_engine.model.changes import PeriodClosed, RoomClosed
from examshift_engine.model.constraints import AllowedPeriods, Pinned
from tests.service.support import ADMIN, ADMIN_TOKEN, CLASH, ok, small
from tests.web.support import (
    MARKUP,
    Officer,
    console_on,
    every_page,
    route_of,
    routes,
    tags_of,
    text_of,
    timetable,
)

FILES = {"/import/template"} | {
    f"/timetables/{{timetable_id}}/{path}"
    for path in (
        "export",
        "notices",
        "publish/notices",
        "calendar",
        "overview/bookings",
        "seats/list",
        "seats/desks",
        "roster/sheet",
        "runs/{run_id}/progress",
        "sheets/preview",
        "sheets/print",
    )
}
# These need a provider, so test_sign_on.py visits them.
SIGNED_ON = {"/sign-in/start", "/sign-in/callback", "/me", "/me/{chosen}", "/me/{chosen}/calendar"}


@pytest.fixture(scope="module")
def addresses(app):
    return every_page(TestClient(app, headers=ADMIN))


def test_markup_stays_text_on_every_page_under_a_strict_policy(officer, addresses):
    assert set(map(route_of, addresses)) == routes("GET") - FILES - SIGNED_ON
    showing = 0
    for address in addresses:
        page = officer.get(address)
        assert page.status_code == 200, address
        policy = page.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'; script-src 'self'; style-src 'self';")
        for name, attributes in tags_of(page):
            assert name not in ("xmp", "style"), address
            assert not any(key == "style" or key.startswith("on") for key in attributes), address
            assert name not in ("script", "img") or attributes["src"].startswith("/assets/"), address
        showing += MARKUP in text_of(page)
    assert showing == len(addresses) - 4  # all but signing in, importing, colleagues and the other timetable


def test_every_page_opens_on_postgresql(postgres):
    with console_on(postgres()) as app:
        officer = Officer(TestClient(app), ADMIN_TOKEN)
        for address in every_page(TestClient(app, headers=ADMIN)):
            assert officer.get(address).status_code == 200, address


def test_sittings_are_counted_apart_from_exams(officer, api):
    problem, placed = small()
    problem = replace(problem, people={"a2": Person("a2", extra_time_percent=25)})
    base = timetable(api, formats.export("json", problem, placed).data)
    ok(api.post(f"/v1{base}/events", json=[{"type": "period_closed", "period": "1"}]))
    proposal = officer.post(f"{base}/repair")
    assert "Exams moved 2 and 1 sitting" in text_of(proposal)
    accepted = officer.post(f"{proposal.url.path}/accept", reason="fine")
    assert "2 exams and 1 sitting moved" in text_of(accepted)


def test_every_link_on_every_page_leads_somewhere(officer, addresses):
    links = {
        tag.get("href") or tag.get("src", "") for one in addresses for _, tag in tags_of(officer.get(one))
    }
    # One link of each shape is enough.
    ours = (link for link in sorted(links) if link.startswith("/"))
    shapes = {(urlsplit(link).path, *dict(parse_qsl(urlsplit(link).query))): link for link in ours}
    assert len(shapes) > 50
    for link in shapes.values():
        assert officer.get(link).status_code == 200, link


@pytest.mark.parametrize("junk", ["-1", "0", "9" * 30, "٣", "\0", "0001-01-01T00:00+14:00", MARKUP])
def test_a_mangled_address_gets_a_page_that_says_so(officer, addresses, junk):
    base = next(address for address in addresses if address.endswith("/quality")).removesuffix("/quality")
    names = {
        "": ("version", "at", "since", "page", "done", "view", "day", "find", "room", "site", "problems"),
        "/destinations": ("id",),
        "/history": ("before", "exam", "kind"),
        "/diff": ("from", "to"),
        "/revert": ("to",),
        "/undo": ("of",),
        "/violation": ("id",),
        "/changes": ("form",),
        "/student": ("id",),
        "/move": ("id",),
        "/export": ("format",),
        "/notices": ("proposal", "format"),
        "/calendar": ("kind",),
        "/room-lists": ("day", "period"),
    }
    for path, keys in names.items():
        for key in keys:
            response = officer.get(base + path, params={key: junk})
            assert response.status_code in (200, 404, 422), (path, key)
            assert response.headers["content-type"].startswith("text/html")


def test_an_unknown_address_is_a_page_for_browsers_and_json_for_programs(api):
    assert "no page at this address" in api.get("/nowhere", headers={"Accept": "text/html"}).text
    assert api.get("/nowhere").json()["code"] == "not_found"
    assert api.get("/v1/nowhere", headers={"Accept": "text/html"}).json()["code"] == "not_found"


def test_search_ignores_case_and_accents_and_opens_a_lone_match(api, officer):
    base = timetable(api)
    assert officer.get(f"{base}/search", params={"q": " ALGÈB "}).url.query == b"id=A"
    assert officer.get(f"{base}/search", params={"q": "d7"}).url.path == f"{base}/student"
    assert officer.get(f"{base}/search", params={"q": "lab", "version": 1}).url.path == f"{base}/room"
    assert "No exams match" in text_of(officer.get(f"{base}/search?q=zoology"))


def test_a_student_sees_their_own_room_of_a_split_exam_as_the_room_list_does(api, officer):
    base = timetable(api)
    assert "Drama LAB" in text_of(officer.get(f"{base}/student?id=d5"))
    sheets = text_of(officer.get(f"{base}/room-lists?period=3"))
    assert "HALL Wednesday 12 May 2027, 09:00 D Drama 4 students · 1 h d1 d2 d3 d4 small" in sheets
    assert "LAB Wednesday 12 May 2027, 09:00 D Drama 3 students · 1 h d5 d6 d7 small" in sheets


def test_downloads_are_the_same_files_as_the_api_gives(api, officer):
    base = timetable(api)
    ok(api.post(f"/v1{base}/events", json=[CLASH, {"type": "exam_moved", "exam": "B", "period": "4"}]))
    for path in ("export?format=csv&version=1", "export?format=room-lists", "notices?from=1&format=csv"):
        assert officer.get(f"{base}/{path}").content == api.get(f"/v1{base}/{path}").content
    offered = officer.get(f"{base}/downloads")
    for format in formats.EXPORT_FORMATS:
        possible = api.get(f"/v1{base}/export?format={format}").status_code == 200
        assert (f'export?format={format}"' in offered.text) == possible


def test_a_problem_with_no_rooms_has_a_grid_too(api, officer):
    problem, placed = small()
    exams = {name: replace(exam, max_rooms=0) for name, exam in problem.exams.items()}
    roomless = {name: replace(placement, rooms=()) for name, placement in placed.items()}
    base = timetable(api, formats.export("json", replace(problem, exams=exams, rooms={}), roomless).data)
    assert "A B 4 students" in text_of(officer.get(base))
    for path in (
        "period?id=1",
        "exam?id=A",
        "student?id=a1",
        "room-lists",
        "changes?form=outage",
        "downloads",
    ):
        assert officer.get(f"{base}/{path}").status_code == 200


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (AllowedPeriods("A", {"1"}).describe(), "Exam A must be in the Mon 10 May 09:00 period."),
        (
            AllowedPeriods("A", {"1", "3"}).describe(),
            "Exam A must be on Mon 10 May 09:00 or Wed 12 May 09:00.",
        ),
        (PeriodClosed("2").describe(), "The Tue 11 May 09:00 period closed."),
        (PeriodClosed("added later").describe(), "Period added later closed."),
        (RoomClosed("Great Hall").describe(), "Great Hall closed in every period."),
        (Pinned("period 1 --timezone").describe(), "Exam period 1 --timezone is pinned."),
        (message("zone", "set {option:timezone}"), "Set “Time zone”."),
        ("s17 has no period 1", "s17 has no period 1."),
    ],
)
def test_the_console_words_parameters_and_leaves_text_alone(text, said):
    assert Words(small()[0]).line(text) == said
