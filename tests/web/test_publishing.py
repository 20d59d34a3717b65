"""Publishing in the console."""

from fastapi.testclient import TestClient

from tests.service.support import CLASH, ok, small_file
from tests.web.support import Officer, link_to, text_of, timetable


def colleague(app, api, name):
    token = ok(api.post("/v1/tokens", json={"name": name, "role": "scheduler"}), 201)["token"]
    return Officer(TestClient(app), token)


def test_a_timetable_made_in_the_console_is_published_by_hand(api, officer):
    page = officer.post("/import", {"files": ("small.json", small_file())}, intent="record", name="mine")
    base = page.url.path
    assert "Not published" in text_of(page)
    secret = ok(api.post(f"/v1{base}/links", json={"subject": "b1"}), 201)["secret"]
    assert "not published yet" in text_of(officer.get(f"/my/{secret}"))
    preview = officer.get(link_to(officer.get(f"{base}/publish"), "Times only"))
    assert "Students to be told 12" in text_of(preview)
    assert "Published without rooms" in text_of(officer.submit(preview, "/publish"))
    assert "Botany 09:00 to 10:00 Room to be confirmed" in text_of(officer.get(f"/my/{secret}"))
    officer.submit(officer.get(f"{base}/publish?rooms=yes"), "/publish")
    assert "1 unpublished change" in text_of(officer.record(base, "move", exam="B", period="4", reason="why"))
    preview = officer.get(f"{base}/publish")
    assert "B Botany Time Mon 10 May 09:00 , LAB Thu 13 May 09:00 , LAB 1" in text_of(preview)
    notices = officer.get(f"{base}/publish/notices?format=csv").text
    assert "b1,student,B,Botany,time" in notices

    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    refused = officer.submit(preview, "/publish")
    assert (refused.status_code, "changed after you opened" in refused.text) == (409, True)
    assert "Mon 10 May Botany" in text_of(officer.get(f"/my/{secret}"))
    assert officer.post(f"{base}/publish").status_code == 422
    assert "Everything is published" in text_of(officer.submit(refused, "/publish"))
    assert "Thu 13 May Botany" in text_of(officer.get(f"/my/{secret}"))


def test_every_page_warns_of_an_unpublished_move_that_is_near(api, officer, clock):
    clock("2027-05-09T12:00Z")
    base = timetable(api)
    officer.post(f"{base}/publishing", mode="manual")
    officer.record(base, "move", exam="B", period="4", reason="why")
    assert "Unpublished changes concern B, due within 48 hours" in text_of(officer.get(f"{base}/history"))


def test_one_officer_asks_and_another_approves(app, api):
    base, asker, approver = timetable(api), colleague(app, api, "asker"), colleague(app, api, "approver")
    asker.post(f"{base}/publishing", mode="manual", second_approver="on")
    assert asker.post(f"{base}/publishing", mode="manual").status_code == 403
    ok(api.post(f"/v1{base}/events", json=[CLASH]))
    proposal = asker.post(f"{base}/repair")
    assert "a colleague must accept it" in text_of(proposal)
    approver.submit(approver.get(proposal.url.path), "/accept", reason="agreed")

    def ask():
        assert "It waits for a colleague" in text_of(asker.submit(asker.get(f"{base}/publish"), "/publish"))
        return ok(api.get(f"/v1{base}/publishing"))["waiting"]["id"]

    approver.post(f"{base}/publish/decline", request=ask(), reason="not today")
    assert "approver declined to publish" in text_of(asker.get(f"{base}/publish"))
    assert asker.post(f"{base}/publish/approve", request=ask()).status_code == 403
    assert "Awaits approval" in text_of(approver.get(base))
    done = text_of(approver.submit(approver.get(f"{base}/publish"), "/publish/approve"))
    assert ("as asker asked" in done, "Everything is published" in done) == (True, True)
