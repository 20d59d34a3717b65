"""Scenarios, housekeeping, next term and personal data in the console."""

from tests.service.support import enrolled, ok
from tests.web.support import as_shown, link_to, tags_of, text_of, timetable


def test_a_scenario_is_marked_compared_updated_and_applied(officer, api):
    base = timetable(api)
    opened = officer.submit(officer.get(f"{base}/scenarios"), "/scenarios", name="Strike")
    scenario = opened.url.path.removesuffix("/changes")
    tried = [{"type": "exam_moved", "exam": exam, "period": "4"} for exam in "BC"]
    ok(api.post(f"/v1{scenario}/events", json=tried))
    own = {
        tag["href"]
        for _, tag in tags_of(officer.get(f"{scenario}/settings"))
        if scenario in tag.get("href", "")
    }
    assert len(own) > 10
    assert not own & {
        f"{scenario}/{path}" for path in ("publish", "publishing", "mail", "sharing", "webhooks")
    }
    for address in (*own, f"{scenario}/exam?id=A", f"{scenario}/exam?id=unknown"):
        assert "Scenario: Strike." in text_of(officer.get(address)), address

    compared = officer.get(f"{scenario}/comparison")
    assert "Exams moved 2 Students affected 3" in text_of(compared)
    ok(api.post(f"/v1{base}/events", json=[enrolled("c1", "B")]))
    refused = officer.submit(compared, "/comparison", reason="agreed")
    assert (refused.status_code, "c1 has both" in text_of(refused)) == (409, True)
    assert "That caused 1 violation" in text_of(officer.submit(refused, "/comparison"))
    ok(api.post(f"/v1{scenario}/events", json=[{"type": "exam_moved", "exam": "B", "period": "5"}]))
    applied = officer.submit(officer.get(f"{scenario}/comparison"), "/comparison", reason="agreed")
    assert "Scenario Strike applied: 2 exams moved" in text_of(applied)
    assert "2 exams would change place" in text_of(officer.get(link_to(applied, "Undo")))
    after = officer.get(f"{scenario}/comparison")
    assert as_shown(after, "/comparison")["intent"] == "discard"
    assert "No scenarios yet" in text_of(officer.submit(after, "/comparison"))


def test_next_term_is_started_and_the_last_is_archived_and_deleted(officer, api):
    base = timetable(api, name="Last term")
    form = officer.get(f"{base}/next-term")
    assert officer.submit(form, "/next-term", name="Winter", start="soon").status_code == 422
    exams = officer.submit(form, "/next-term", name="Winter", start="2028-01-10").url.path
    assert link_to(officer.get(exams.removesuffix("/exams")), "Bring in") == exams
    files = {"files": ("enrolments.csv", "student,exam\nn1,A\nn2,E\n")}
    assert "1 from last term and 1 new" in text_of(officer.post(exams, files, intent="preview"))
    assert "Imported 2 exams with 2 students" in text_of(officer.post(exams, files, intent="record"))

    renamed = officer.submit(officer.get(f"{base}/housekeeping"), "/name", name="Put away")
    archived = officer.submit(renamed, "/archiving")
    assert "While it is archived" in text_of(officer.get(f"{base}/policy"))
    assert "Put away" in text_of(officer.get("/")).partition("archived timetable")[2]
    assert officer.submit(archived, "/delete", confirm="Put away").status_code == 422
    assert "Put away is deleted" in text_of(
        officer.submit(archived, "/delete", confirm=base.rpartition("/")[2])
    )
    assert officer.get(base).status_code == 404


def test_a_person_is_looked_up_downloaded_and_erased(officer, api):
    base = timetable(api)
    link = ok(api.post(f"/v1{base}/links", json={"subject": "a1"}), 201)["path"]
    page = officer.get(f"{base}/personal-data?person=a1")
    assert "Until the timetable is deleted" in text_of(page)
    assert len(officer.get(f"{base}/personal-data?person=a1&download=yes").json()["records"]["links"]) == 1
    assert officer.submit(page, "/personal-data", confirm="a2").status_code == 422
    assert "Private links: 1 removed" in text_of(officer.submit(page, "/personal-data", confirm="a1"))
    assert api.get(link).status_code == 404
    assert officer.get(f"{base}/personal-data?person=nobody").status_code == 404
