"""A repair's run in the console: its best repair and its bound, and asking again for a better one."""

import pytest

from examshift.runs.lifecycle import PROGRESS, parts_of
from examshift.store.tables import RunRow
from examshift_engine import Progress, Room, formats
from tests.engine.small import exam, problem_of, timetable_of
from tests.service.support import ok, small_file
from tests.web.support import text_of, timetable


@pytest.mark.parametrize(
    ("bound", "activity"),
    [(1_850, "One that disrupts up to 8% less may exist"), (2_000, "No repair disrupts less")],
)
def test_a_running_repair_shows_its_best_and_its_bound(app, api, officer, bound, activity):
    base = timetable(api, small_file())
    run = ok(api.post(f"/v1{base}/repairs", headers={"Prefer": "respond-async"}), 202)["id"]
    report = Progress(phase="proving", seconds=2, fraction=0.2, best=2_000, lower_bound=bound)
    with app.state.repo.database.write() as session:
        session.get(RunRow, run).state = "running"
        parts_of(session, run)[0].progress = PROGRESS.dump_json(report).decode()
    page = text_of(officer.get(f"{base}/runs/{run}"))
    assert f"Disruption of the best so far 2,000 No repair is below {bound:,}" in page
    assert activity in page
    polled = officer.get(f"{base}/runs/{run}/progress").json()
    assert (polled["best"], polled["lower_bound"], polled["activity"] in page) == (2_000, bound, True)


def test_a_repair_that_scatters_a_small_exam_can_be_asked_for_with_it_whole(api, officer):
    rooms = [Room("Hall", 10), Room("Lab", 3), Room("Studio", 3)]
    problem = problem_of([exam("A", 4, max_rooms=2)], 2, rooms)
    base = timetable(api, formats.export("json", problem, timetable_of(problem, A="1")).data)
    ok(api.post(f"/v1{base}/events", json=[{"type": "room_closed", "room": "Hall", "periods": ["1"]}]))
    page = officer.post(f"{base}/repair")
    assert "This splits 1 exam" in text_of(page)
    assert "Repair again, keeping exams of up to 30 whole" in text_of(page)
    assert "Search again" not in text_of(page)
    page = officer.submit(page, "/again", keep_whole="30")
    assert "largest exam to keep whole: 30" in text_of(page).lower()
    assert "Repair again" not in text_of(page)
    assert "affects 4 students, 0 of them with a new time. This one gives 4 a new time" in text_of(page)
    (move,) = ok(api.get(f"/v1{page.url.path}"))["moves"]
    assert (move["after"]["period"], len(move["after"]["rooms"])) == ("2", 1)


def test_a_repair_that_was_not_proved_can_be_searched_for_longer(api, officer):
    # Five exams in a ring of clashes need three to move. Counting the clashes shows only two.
    ring = [exam(name, also=f"s{n} s{(n + 1) % 5}") for n, name in enumerate("ABCDE")]
    problem = problem_of(ring, 3)
    base = timetable(
        api, formats.export("json", problem, timetable_of(problem, **dict.fromkeys("ABCDE", "1"))).data
    )
    unproved = ok(api.post(f"/v1{base}/repairs", json={"local": True, "seconds": 2, "max_moved": 4}))
    page = officer.get(f"{base}/proposals/{unproved['id']}")
    assert "less disruptive may exist" in text_of(page)
    assert f"(none is below {unproved['lower_bound']})" in text_of(page)
    assert "Search again, for 60 seconds" in text_of(page)
    run = officer.submit(page, "/again", seconds="60").url.path
    assert run.startswith(f"{base}/runs/")
    request = ok(api.post(f"/v1{run}/cancel"))["request"]
    assert (request["seconds"], request["local"], request["max_moved"]) == (60, False, 4)
