"""Invigilators in the console, from their table to a repair."""

import re
from html import unescape

from tests.service.roster_support import Rostered
from tests.service.support import CLASH
from tests.web.support import as_shown, link_to, text_of, timetable

TABLE = b"Invigilator,Name\n" + b"".join(b"i%d,Person %d\n" % (n, n) for n in range(1, 7))


def carry_out(officer, address, files=None, **fields):
    """Preview a form and then record it, as a browser would. Gives both pages."""
    action = address.partition("?")[0]
    preview = officer.post(action, files, **as_shown(officer.get(address), action) | fields, intent="preview")
    assert preview.status_code == 200, text_of(preview)
    done = officer.post(action, files, **as_shown(preview, action) | fields, intent="record")
    assert "Recorded as version" in text_of(done)
    return text_of(preview), done


def test_from_the_table_to_illness_a_repair_and_an_invigilators_own_page(api, officer, clock):
    clock("2027-05-01T09:00Z")
    base = timetable(api)
    office = Rostered(api, f"/v1{base}", people=())
    upload = link_to(officer.get(f"{base}/exam-day"), "Upload the invigilators")
    preview, page = carry_out(officer, upload, {"files": ("staff.csv", TABLE)})
    assert "6 invigilators: 6 new" in preview
    assert "as invigilator" in preview
    preview, page = carry_out(officer, page.url.path, per=2)
    assert "Roster made: 8 duties given" in preview
    (ill,) = office.staff("1", "LAB")
    assert f"Person {ill[1]} Chief" in text_of(page)

    made = officer.post(f"{base}/links", kind="invigilator", id=ill)
    own = link_to(made, "Open it")
    assert "09:00 to 10:00 Chief LAB" in text_of(officer.get(own))
    preview, page = carry_out(
        officer, link_to(page, "Report someone ill"), invigilator=ill, last="2027-05-10"
    )
    assert f"LAB Person {ill[1]} ({ill}) Chief Taken away" in preview
    assert "Away on Mon 10 May" in text_of(page)
    assert "No longer needed" in text_of(officer.get(own))

    office.push(CLASH)
    proposal, before = officer.post(f"{base}/repair"), office.duties()
    assert "Roster changed: 1 duty given, 1 duty taken away" in text_of(proposal)
    accepted = officer.submit(proposal, "/accept", reason="smallest")
    assert "Repair accepted" in text_of(accepted)
    assert len(office.duties() ^ before) == 2


def test_a_shortfall_is_on_the_overview_the_roster_and_the_publishing_page(api, officer, clock):
    clock("2027-05-01T09:00Z")
    base = timetable(api)
    api.put(f"/v1{base}/publishing", json={"mode": "manual"})
    Rostered(api, f"/v1{base}", ["i1", "i2", "i3"])
    for path in ("", "/exam-day", "/roster", "/publish"):
        said = re.search(
            "Wed 12 May 09:00 period is short of 1 invigilator, in room", text_of(officer.get(base + path))
        )
        assert said, path
    assert "1 short" in text_of(officer.get(link_to(officer.get(base), "See that day")))


def test_a_duty_is_set_and_swapped_by_hand_and_a_refusal_says_why(api, officer, clock):
    clock("2027-05-01T09:00Z")
    base = timetable(api)
    office = Rostered(api, f"/v1{base}")
    (old,), new, room = office.staff("1", "LAB"), office.free("1")[0], f"{base}/roster/room"
    refused = officer.post(room, period="1", room="LAB", invigilator=new, intent="preview")
    assert (refused.status_code, "has all that it needs" in text_of(refused)) == (409, True)
    carry_out(officer, f"{room}?period=1&room=LAB", invigilator=new, instead_of=old)
    other = office.staff("1", "HALL")[0]
    carry_out(officer, link_to(officer.get(f"{base}/roster/person?id={new}"), "Swap"), other=other)
    assert office.staff("1", "LAB") == [other]
    assert officer.get(f"{base}/roster/sheet?of=hours").content.startswith(b"PK")


def test_hours_are_shown_for_a_range_of_dates_and_a_duty_that_has_ended_is_over(api, officer, clock):
    clock("2027-05-01T09:00Z")
    base = timetable(api)
    (person,) = Rostered(api, f"/v1{base}").staff("1", "LAB")
    paths = (f"/roster/person?id={person}", "/roster?day=2027-05-10", "/roster/room?period=1&room=LAB")
    for time, tag in (("08:30", "Begun"), ("12:00", "Over")):
        clock(f"2027-05-10T{time}Z")
        for path in paths:
            assert f'<span class="tag">{tag}</span>' in officer.get(base + path).text, path
    page = officer.get(f"{base}/roster/people?from=2027-05-10&to=2027-05-10")
    link = re.search(r'href="([^"]*of=hours[^"]*)"', page.text)[1]
    sheet = officer.get(unescape(link) + "&format=csv")
    assert f"{person},1,1,1,60,1.0,1,60,1.0" in sheet.text
    assert "dates are backwards" in text_of(
        officer.get(f"{base}/roster/people?from=2027-05-11&to=2027-05-10")
    )
