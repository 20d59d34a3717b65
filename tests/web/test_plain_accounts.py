"""Previews, confirmations and private pages say what really happens."""

import pytest

from examshift_engine.formats import TABLE_FIELDS
from examshift_engine.model.papers import sitting_in_words
from tests.service.support import CLASH, ok
from tests.web.support import link_to, text_of, timetable
from tests.web.test_live_season import push, stored
from tests.web.test_questions import GEO, HEAD, LAW, OFFICE, importing, uploading


@pytest.fixture
def base(api):
    return timetable(api)


def needs(student, **given):
    return {"type": "person_changed", "person": {"id": student, **given}}


def accept_the_clash(api, officer, base):
    push(api, base, CLASH)
    (clash,) = stored(api, base)["violations"]
    chosen = {f"settle-{clash['id']}": "accept"}
    officer.submit(officer.get(f"{base}/repair"), "/repair", reason="agreed", **chosen)


def test_class_variables_of_events_are_not_offered_as_columns():
    assert not {"sentence", "label", "spellings", "causes", "moves_exams"} & set(TABLE_FIELDS["changes"])


def test_a_settled_sitting_is_spelt_out_with_its_notices(api, officer, base):
    push(api, base, CLASH)
    (clash,) = stored(api, base)["violations"]
    page = officer.submit(officer.get(f"{base}/repair"), "/repair", **{f"settle-{clash['id']}": "sitting"})
    said = text_of(page).partition("Special sittings now recorded")[2]
    for words in ("a2 sits", "on Tue 11 May 09:00 in", "supervised overnight", "must be told"):
        assert words in said
    assert "a2" in officer.get(link_to(page, "Download their notices").replace("xlsx", "csv")).text


def test_needs_are_spelt_out_and_a_lost_one_is_noted(api, officer, base):
    push(api, base, needs("a2", extra_time_percent=25, separate_room=True, unavailable=["4", "5"]))
    history = text_of(officer.get(f"{base}/history"))
    assert "Needs of a2 are now: 25% extra time, a separate room, no exam on Thu 13 May" in history
    preview = text_of(officer.post(f"{base}/changes", form="needs", student="a2", separate_room="on"))
    assert "Needs of a2 are now: a separate room." in preview
    assert "a2 no longer has: 25% extra time, no exam" in preview
    assert "Needs of a2 are now: none." in text_of(officer.get(f"{base}/undo?of=2"))


def test_new_extra_time_only_needs_a_room(officer, base):
    preview = text_of(officer.post(f"{base}/changes", form="needs", student="a2", extra_time_percent=25))
    assert "Exam A (25% extra time) only needs a room" in preview
    assert sitting_in_words("A~extra5+separate+(a))+b)+(pc)") == "5% extra time, separate room, a)+b, pc"


def test_undoing_extra_time_moves_and_cancels_nothing(api, officer, base):
    push(api, base, needs("d1", extra_time_percent=25))
    officer.submit(officer.post(f"{base}/repair", weights="fewest-exams"), "/accept", reason="agreed")
    version = push(api, base, needs("d2", extra_time_percent=50))["version"]
    waiting = officer.post(f"{base}/repair", weights="fewest-exams")
    done = officer.submit(officer.get(f"{base}/undo?of={version}"), "/undo", reason="a slip")
    assert f"Undid version {version}." in text_of(done)
    assert "sitting of exam D (50% extra time) is no longer needed" in text_of(officer.get(waiting.url.path))
    push(api, base, needs("d1"))
    diff = text_of(officer.get(f"{base}/diff?from=3"))
    assert ("Sittings no longer needed: D (25% extra time)" in diff, "Not placed" in diff) == (True, False)


def test_an_answer_that_was_not_needed_is_not_quoted(officer):
    form = importing(officer, {"enrolments.csv": OFFICE["enrolments.csv"] + "\ns1,YOGA1"})
    base = form.answer("Unlisted exams", "Skip").record()
    assert (
        "earlier answers:" not in uploading(officer, base, HEAD + GEO + LAW.replace("Gym", "East Hall")).text
    )


def test_a_revision_shows_every_move_and_a_room_may_be_of_unknown_size(api, officer):
    first = HEAD + "".join(GEO.replace("110", str(100 + number)) for number in range(25))
    made = ok(api.post("/v1/timetables", data={"name": "June"}, files=[("files", ("june.csv", first))]), 201)
    base = f"/timetables/{made['id']}"
    assert "Gym size unknown" in text_of(officer.get(base))
    preview = uploading(officer, base, first.replace("05-13", "05-14"), "june.csv").text
    assert "25 exams would change place" in preview
    assert preview.count("from Tue 13 May 09:00 (Gym) to Wed 14 May 09:00 (Gym)") == 25


def test_an_unplaced_exam_is_not_called_placed(api, officer, base):
    push(api, base, {"type": "exams_placed", "placements": {"A": None, "B": {"period": "4"}}})
    assert "Placed: B. Unplaced: A." in text_of(officer.get(f"{base}/history"))


def test_a_preview_names_the_acceptance_that_would_end(api, officer, base):
    accept_the_clash(api, officer, base)
    preview = text_of(officer.post(f"{base}/changes", form="withdraw", student="a2", exam="B"))
    assert ("Record 2 changes" in preview, "1 more" in preview) == (True, False)


def test_a_private_page_notes_a_clash(api, officer, base):
    accept_the_clash(api, officer, base)
    for student, noted in (("a2", True), ("a1", False)):
        link = ok(api.post(f"/v1{base}/links", json={"kind": "student", "subject": student}), 201)
        assert ("at the same time as B" in text_of(officer.get(f"/my/{link['secret']}"))) == noted
