"""What officers are warned of, and people are told, when facts change around a publication.

The small problem has one period a day at 09:00, from 10 to 14 May 2027.
"""

import pytest
from fastapi.testclient import TestClient

from tests.service.mail_support import Office, moved
from tests.service.support import ADMIN_TOKEN, CLASH, enrolled, ok, upload
from tests.web.mailing import mailing_console
from tests.web.support import Officer, text_of

FLOOD = {"type": "room_closed", "room": "HALL", "periods": ["2"]}
CANCEL = {"type": "exam_cancelled", "exam": "C"}
SITTING = {
    "type": "special_sitting_arranged",
    "exam": "B",
    "students": ["a2"],
    "period": "4",
    "rooms": ["HALL"],
}


def in_room(exam, period, room):
    return moved(exam, period) | {"rooms": [room]}


class Desk(Office):
    def __init__(self, client, postbox):
        super().__init__(client, upload(client))
        self.postbox, self.officer = postbox, Officer(TestClient(client.app), ADMIN_TOKEN)
        self.options(enabled=True)

    def mail(self, person):
        """What reaches them now, if anything."""
        self.postbox.envelopes.clear()
        self.deliver()
        return "".join(self.postbox.texts_of(person))

    def own_page(self, person):
        secret = ok(self.client.post(f"{self.url}/links", json={"subject": person}), 201)["secret"]
        return text_of(self.client.get(f"/my/{secret}"))

    def page(self, path):
        return text_of(self.officer.get(f"{self.url.removeprefix('/v1')}/{path}"))

    def preview(self, **query):
        return ok(self.client.get(f"{self.url}/publication-preview", params=query))

    def warnings(self, **query):
        return {one["kind"]: one["exams"] for one in self.preview(**query)["warnings"]}

    def urgent(self):
        return {one["kind"]: one["exams"] for one in ok(self.client.get(f"{self.url}/publishing"))["urgent"]}

    @property
    def version(self):
        return ok(self.client.get(self.url))["version"]

    def undo(self, version):
        ok(self.client.post(f"{self.url}/undo", json={"version": version}))


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    with mailing_console(tmp_path_factory.mktemp("mailing")) as both:
        yield both


@pytest.fixture
def desk(console, clock):
    clock("2027-05-09T12:00Z")
    made = Desk(*console)
    yield made
    made.options(enabled=False)


def test_a_closed_room_is_told_at_once_and_postponed_only_by_a_publication(desk, clock):
    desk.record(FLOOD)
    assert (desk.preview()["students"], desk.warnings()["room_closed"]) == (2, ["C"])
    desk.publish()
    assert "HALL is closed, and another room is to be confirmed" in desk.mail("c1")
    assert desk.urgent() == {"room_closed": ["C"]}
    clock("2027-05-11T08:30Z")
    assert "Room to be confirmed C · 1 h Room closed. Do not go to HALL." in desk.own_page("c1")
    assert "The time of C has come" in desk.page("publish")
    desk.publish(enrolled("z", "D"))
    assert "in HALL is postponed" in desk.mail("c1")
    assert "Postponed. Time to follow" in desk.own_page("c1")
    assert desk.urgent() == {}


def test_a_closed_room_is_replaced_or_reopened(desk):
    desk.publish(FLOOD)
    desk.deliver()
    desk.publish(FLOOD | {"type": "room_reopened"})
    assert "09:00 is in HALL after all." in desk.mail("c1")
    desk.publish(FLOOD)
    desk.deliver()
    desk.publish(in_room("C", "2", "LAB"))
    assert "is at the same time, Tue 11 May 2027 09:00, but now in LAB instead of HALL." in desk.mail("c1")
    assert "Room changed. It was HALL." in desk.own_page("c1")


def test_a_postponed_exam_was_where_it_was_last_published(desk, clock):
    desk.publish(in_room("C", "2", "LAB"))
    desk.publish(FLOOD | {"room": "LAB"})
    clock("2027-05-11T12:00Z")
    desk.publish(enrolled("z", "D"))
    assert "Changed. It was Tue 11 May 09:00, LAB." in desk.own_page("c1")


def test_an_approver_hears_that_the_draft_has_taken_a_change_back(desk):
    desk.record(CANCEL)
    cancelled = desk.version
    desk.record(moved("B", "5"), moved("D", "4"))
    asked = desk.version
    desk.record(enrolled("z", "A"))
    assert not desk.warnings(version=asked).keys() & {"reversed", "replaced"}
    desk.undo(cancelled)
    desk.record(moved("B", "3"))
    found = desk.warnings(version=asked)
    assert (found["reversed"], found["replaced"]) == (["C"], ["B"])


def test_a_cancelled_exam_is_marked_in_public_until_it_is_reinstated(desk):
    public = ok(desk.client.put(f"{desk.url}/public", json={"enabled": True}))["path"]
    desk.record(CANCEL, {"type": "exam_added", "exam": {"id": "SECRET", "minutes": 60}})
    desk.publish(CANCEL | {"exam": "SECRET"})
    assert "Cancelled C Chemistry" in text_of(desk.client.get(f"{public}?q=chem"))
    assert "SECRET" not in desk.client.get(f"{public}.json").text
    assert "is cancelled" in desk.mail("c1")
    desk.record(
        {
            "type": "exam_added",
            "exam": {"id": "C", "title": "Chemistry", "minutes": 60, "students": ["c1", "b1"]},
        }
    )
    desk.record(in_room("C", "2", "HALL"))
    assert desk.preview()["exams"][0]["changes"] == ["reinstated"]
    desk.publish()
    assert "is no longer cancelled, and will be held on Tue 11 May 2027 09:00 in HALL." in desk.mail("c1")
    assert "has been added to your exams, and is on Tue" in desk.postbox.texts_of("b1")[0]
    assert "Cancelled" not in text_of(desk.client.get(public))


def test_a_room_or_enrolment_that_the_clock_overtook_is_warned_of_and_no_move_is_announced(desk, clock):
    desk.record(in_room("C", "2", "LAB"), enrolled("z", "B"))
    clock("2027-05-11T12:00Z")
    desk.record(enrolled("y", "A"))  # a mere record, as it came after the exam
    assert desk.urgent() == {"too_late": ["B", "C"]}
    assert desk.warnings()["too_late"] == ["B", "C"]
    desk.publish()
    assert desk.mail("c1") == ""


def test_a_move_to_a_time_that_has_passed_is_told_so(desk, clock):
    desk.record(moved("C", "4"))
    clock("2027-05-13T12:00Z")
    desk.publish()
    assert "to Thu 13 May 2027 09:00, which has passed; if you did not sit it" in desk.mail("c1")


def test_the_preview_gives_the_places_of_those_who_sit_apart_join_or_leave(desk):
    desk.publish(CLASH)
    desk.record(SITTING, {"type": "student_withdrawn", "student": "c1", "exam": "C"}, enrolled("z", "C"))
    page = desk.page("publish")
    assert "B Botany 1 person Mon 10 May 09:00 , LAB Thu 13 May 09:00 , HALL 1" in page
    assert "1 leaves Tue 11 May 09:00 , HALL 1" in page
    assert "1 joins Tue 11 May 09:00 , HALL 1" in page


def test_a_sitting_whose_clash_has_gone_is_pointed_out(desk):
    desk.publish(CLASH, SITTING)

    def notes(event):
        return " ".join(ok(desk.client.post(f"{desk.url}/events", json=[event]))["assumptions"])

    assert "has gone" not in notes(CANCEL)
    assert "behind B~special1 has gone" in notes(CANCEL | {"exam": "A"})
    assert desk.warnings()["spare_sittings"] == ["B~special1"]


def test_the_first_rooms_are_not_called_a_change(desk):
    desk.publish(rooms=False)
    desk.deliver()
    desk.publish(moved("A", "4"), rooms=True)
    text = desk.mail("c1")
    assert "Your exam rooms are now published" in text
    assert "The times are the same" in text
    assert "changed" not in text
    assert desk.postbox.texts_of("a1")[0].count("(changed)") == 1


def test_clashes_come_first(desk):
    extra = [
        {"type": "person_changed", "person": {"id": f"d{n}", "extra_time_percent": n}} for n in range(1, 8)
    ]
    desk.record(*extra, CLASH)
    assert desk.preview()["violations"][0]["kind"] == "clash"
    assert "violations Repair Clash" in desk.page("").replace("Find the smallest repair", "Repair")


def test_archiving_warns_of_what_is_to_come_or_unpublished(desk, clock):
    desk.record(moved("D", "4"))
    for words in ("4 exams still to come", "1 unpublished change, which"):
        assert words in desk.page("housekeeping")
    desk.publish()
    clock("2027-06-01T12:00Z")
    assert "all the same" not in desk.page("housekeeping")


def test_a_publication_is_no_change_since_a_proposal(desk):
    desk.record(CLASH)
    proposal = ok(desk.client.post(f"{desk.url}/repairs", json={}))["id"]
    desk.publish()
    assert "came after" not in desk.page(f"proposals/{proposal}")
    desk.record(enrolled("z", "C"))
    assert "1 change came after" in desk.page(f"proposals/{proposal}")
