"""Seat numbers in the console."""

from tests.service.support import ok
from tests.web.support import text_of, timetable

DESKS = {"files": ("seats.csv", b"room,row,seats\nHALL,A,3\nHALL,B,2")}


def test_an_officer_numbers_seats_breaks_a_desk_and_numbers_afresh(api, officer):
    base = timetable(api)
    assert "Seat numbers Set up" in text_of(officer.get(f"{base}/exam-day"))
    faulty = officer.post(f"{base}/seats", intent="preview", files={"files": ("x.csv", b"room,seat\nSHED,1")})
    assert "x.csv, row 2, room: there is no room" in text_of(faulty)
    preview = officer.post(f"{base}/seats", intent="preview", form="settings", files=DESKS)
    assert "Number the seats" in text_of(preview)
    assert not ok(api.get(f"/v1{base}/seating"))["on"]
    assert "HALL: 2 rows, 5 working desks and 0 broken, for " in text_of(preview)
    assert "13 newly seated, 0 moved to another seat" in text_of(preview)
    done = text_of(officer.post(f"{base}/seats", intent="record", files=DESKS))
    assert "Desks set for room HALL; broken: none. Seats brought up to date: 13 seats given" in done

    room = {"room": "HALL", "period": "1"}
    chart = text_of(officer.post(f"{base}/seats/broken", broken="a1, B2", **room))
    assert "A1 Broken A2 a2 A A3 a3 A B1 a1 A B2 Broken" in chart
    assert "HALL has no seat" in text_of(officer.post(f"{base}/seats/broken", broken="Z9", **room))
    assert "leaves 1 candidate without a seat" in text_of(officer.get(f"{base}/exam-day"))
    assert "HALL , seat B1" in text_of(officer.get(f"{base}/student?id=a1"))
    secret = ok(api.post(f"/v1{base}/links", json={"subject": "a1"}), 201)["secret"]
    assert "HALL, seat B1" in text_of(officer.get(f"/my/{secret}"))
    assert "a1 seat B1" in text_of(officer.get(f"{base}/room-lists"))

    preview = officer.post(f"{base}/seats/renumber", intent="preview", form="renumber", **room)
    assert "3 seats given" in text_of(preview)
    assert "A2 a1 A A3 a2 A B1 a3 A" in text_of(officer.post(f"{base}/seats/renumber", **room))
    assert "1,2027-05-10T09:00,HALL,A2,A,Algebra,,60,a1" in officer.get(f"{base}/seats/list?format=csv").text
    assert "HALL,1,A1,yes" in officer.get(f"{base}/seats/desks?format=csv").text
    assert "Turn seat numbers on" in text_of(officer.post(f"{base}/seats/off"))
