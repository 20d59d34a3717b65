"""The stress test and the robust profile in the console."""

from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from examshift_engine import PROFILES, Room, formats
from tests.engine.small import exam, problem_of, timetable_of
from tests.service.support import ok
from tests.web.support import Officer, as_shown, link_to, text_of, timetable, token_for


def snug(profile="office"):
    problem = problem_of([exam("A", 10)], 3, [Room("Small", 10), Room("Hall", 30)])
    problem = replace(problem, profile=PROFILES[profile])
    return formats.export("json", problem, timetable_of(problem, A="1 Small")).data


@pytest.mark.parametrize(
    ("in_file", "fields", "profile"),
    [
        ("office", {}, "robust"),
        ("office", {"robust_shown": "yes", "robust": "on"}, "robust"),
        ("office", {"robust_shown": "yes"}, "office"),
        ("office", {"profile": "office"}, "office"),
        ("toronto", {}, "toronto"),
    ],
)
def test_a_new_timetable_is_robust_unless_told_otherwise(api, officer, in_file, fields, profile):
    files = {"files": ("snug.json", snug(in_file))}
    offered = "Leave room for change" in officer.post("/import", files, intent="preview", **fields).text
    assert offered == (in_file == "office" and "profile" not in fields)
    page = officer.post("/import", files, intent="record", name="new", **fields)
    assert ok(api.get(f"/v1{page.url.path}"))["profile"] == profile


def test_from_the_test_to_its_remedy(api, officer):
    base = timetable(api, snug())
    page = officer.get(link_to(officer.get(f"{base}/quality"), "Stress test"))
    page = officer.get(f"{base}/stress", params=as_shown(page, "/stress", "get") | {"enrolments": 4})
    assert "A student joins exam A 1 exam in other rooms 11" in text_of(page)
    assert ok(api.get(f"/v1{base}"))["version"] == 1
    page = officer.submit(page, "/stress/robust")
    assert "Switch to the robust profile" not in page.text
    started = officer.submit(officer.get(link_to(page, "Re-optimise the rooms")), "/optimise", seconds=1)
    (run,) = ok(api.get(f"/v1{base}/runs"))["items"]
    ok(api.post(f"/v1{base}/runs/{run['id']}/cancel"))
    assert (run["request"]["rooms_only"], "changing rooms only" in text_of(started)) == (True, True)


def test_a_viewer_sees_the_full_exams_but_runs_no_trials(app, api):
    base, viewer = timetable(api, snug()), Officer(TestClient(app), token_for(api, "viewer")["token"])
    assert "In 1 exam, one more student" in text_of(viewer.get(f"{base}/stress"))
    assert viewer.get(f"{base}/stress?run=yes").status_code == 403


def test_too_many_trials_are_refused_on_the_form(api, officer):
    page = officer.get(f"{timetable(api, snug())}/stress?run=yes&outages=5000")
    assert (page.status_code, "The test was not run" in page.text) == (422, True)
