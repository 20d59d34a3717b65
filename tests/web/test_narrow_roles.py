"""The console for staff who see no personal data."""

import re

import pytest
from fastapi.testclient import TestClient

from tests.service.planted import filled, personal_data_in, plant
from tests.web.signing_on import needs_sign_in
from tests.web.support import Officer, routes, text_of, timetable, token_for

OVERVIEW = "/timetables/{timetable_id}/overview"
# Written out apart from the code. Every other page that needs a sign-in must refuse an observer.
OPEN = {"/", OVERVIEW, *(f"{OVERVIEW}/{tail}" for tail in ("exams", "rooms", "bookings"))}
LED_THERE = {f"/timetables/{{timetable_id}}{tail}" for tail in ("", "/exam", "/room", "/period")}


@pytest.fixture
def planted(api):
    return plant(api)


@pytest.fixture
def observer(app, api):
    return Officer(TestClient(app), token_for(api, "observer")["token"])


def test_every_page_is_shut_to_an_observer_unless_opened_and_none_names_anybody(
    app, planted, officer, observer
):
    assert "zq" in personal_data_in(officer.get(filled("/timetables/{timetable_id}/history", planted)))
    let_in = set()
    for method in ("GET", "POST"):
        for route in sorted(routes(method) - {"/sign-out"}):
            address = filled(route, planted)
            queries = (
                ("id=A&done=4&since=1", "id=LAB&room=LAB&version=2", "period=15") if method == "GET" else ()
            )
            answers = [observer.get(f"{address}?{query}") for query in queries] or [observer.post(address)]
            assert not any(map(personal_data_in, answers)), route
            if answers[0].status_code not in (403, 404) and needs_sign_in(app, method, address):
                let_in.add(route)
                assert answers[0].url.path == "/" or "/overview" in answers[0].url.path
    assert let_in == OPEN | LED_THERE


def test_an_observer_finds_exams_by_title_room_and_period_but_never_by_student(planted, observer):
    base = filled("/timetables/{timetable_id}", planted)

    def titles(address):
        return re.findall("Algebra|Botany|Chemistry|Drama", text_of(observer.get(base + address)))

    assert "Exams 4 Students 13 Periods 3 Rooms 2" in text_of(observer.get(base))
    assert titles("/overview/exams") == ["Algebra", "Botany", "Chemistry", "Drama"]
    assert (titles("/overview/exams?q=chem"), titles("/overview/exams?q=zq1")) == (["Chemistry"], [])
    assert (titles("/room?id=LAB"), titles("/period?id=15")) == (["Algebra", "Botany"], ["Botany", "Drama"])
    assert "HALL · 2 seats LAB · 1 seat on Mon 12 May 15:00" in text_of(observer.get(f"{base}/exam?id=B"))


def test_an_observer_of_one_timetable_sees_no_other(app, api, planted):
    other = timetable(api, name="Theirs")
    limited = Officer(
        TestClient(app), token_for(api, "observer", timetable_id=planted["timetable_id"])["token"]
    )
    assert "Theirs" not in limited.get("/").text
    assert limited.get(other).status_code == limited.get(f"{other}/overview").status_code == 403


@pytest.mark.parametrize("role", ["write-only", "monitor"])
def test_a_programs_token_opens_no_page(app, api, role):
    answer = TestClient(app).post("/sign-in", data={"token": token_for(api, role)["token"]})
    assert (answer.status_code, "set-cookie" in answer.headers) == (403, False)
    assert "is for a program" in answer.text
