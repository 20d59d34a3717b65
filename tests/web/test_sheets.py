"""Printing in the console, and what it says to print again."""

from fastapi.testclient import TestClient

from tests.exam_day.sheet_support import pages_in
from tests.service.support import enrolled, ok, small_file
from tests.web.support import Officer, as_shown, tags_of, text_of, timetable, token_for


def downloads(page, part):
    return [tag["href"] for _, tag in tags_of(page) if "download" in tag and part in tag["href"]]


def test_after_a_change_the_console_lists_just_the_sheets_to_print_again(api, officer):
    base = timetable(api)
    assert (
        officer.submit(officer.get(f"{base}/sheets"), "/sheets/prints", preview="on").content[:4] == b"%PDF"
    )
    assert ok(api.get(f"/v1{base}/sheets/prints"))["items"] == []
    page = officer.submit(officer.get(f"{base}/sheets"), "/sheets/prints", page_size="letter")
    assert "15 sheets recorded as printed" in text_of(page)
    assert len(pages_in(officer.get(downloads(page, "print?")[0]).content)) == 15
    assert "Up to date" in text_of(officer.get(f"{base}/exam-day"))

    ok(api.post(f"/v1{base}/events", json=[enrolled("late", "B"), {"type": "exam_cancelled", "exam": "C"}]))
    assert "3 sheets to print again, and 3 sheets to throw away" in text_of(officer.get(f"{base}/exam-day"))
    page = officer.get(f"{base}/sheets")
    assert (
        "Mon 10 May, 09:00 LAB Cover sheet, Door list, Attendance register B Version 1 Print 3 sheets"
        in text_of(page)
    )
    page = officer.submit(page, "/sheets/prints", kinds="pack")
    assert "3 sheets recorded" in text_of(page)
    assert "No sheet needs printing again" in text_of(page)
    assert "To throw away" in text_of(page)
    page = officer.submit(page, "/sheets/discards")
    assert "To throw away" not in text_of(page)
    assert "Print 3 sheets" in text_of(officer.submit(page, "/sheets/forget"))
    assert "Changed since version 1" in text_of(officer.get(f"{base}/sheets?since=1"))


def test_a_viewer_previews_but_does_not_record(app, api):
    base = timetable(api)
    viewer = Officer(TestClient(app), token_for(api, "viewer")["token"])
    page = viewer.get(f"{base}/sheets?room=LAB")
    assert "b1" in pages_in(viewer.get(downloads(page, "kinds=labels")[0]).content)[0]
    assert (
        len(
            pages_in(
                viewer.get(f"{base}/sheets/preview", params=as_shown(page, "/sheets/preview", "get")).content
            )
        )
        == 6
    )
    assert viewer.post(f"{base}/sheets/prints").status_code == 403
    assert viewer.get(f"{base}/sheets?day=soon").status_code == 422


def test_exam_day_tells_of_the_sheets_that_publishing_will_change(api, officer):
    base = officer.post(
        "/import", {"files": ("small.json", small_file())}, intent="record", name="mine"
    ).url.path
    officer.submit(officer.get(f"{base}/publish?rooms=yes"), "/publish")
    officer.submit(officer.get(f"{base}/sheets"), "/sheets/prints")
    ok(api.post(f"/v1{base}/events", json=[enrolled("late", "B")]))
    assert "Will change Once you publish: 3 sheets to print again" in text_of(officer.get(f"{base}/exam-day"))
    officer.submit(officer.get(f"{base}/publish"), "/publish")
    assert "Out of date Since you printed: 3 sheets" in text_of(officer.get(f"{base}/exam-day"))
