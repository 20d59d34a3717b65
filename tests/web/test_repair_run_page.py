"""A repair's run in the console: its best repair and its bound, while the proof goes on."""

import pytest

from examshift.runs.lifecycle import PROGRESS, parts_of
from examshift.store.tables import RunRow
from examshift_engine import Progress
from tests.service.support import ok, small_file
from tests.web.support import text_of, timetable


@pytest.mark.parametrize(
    ("bound", "activity"),
    [(1_850, "At best, another repair disrupts 8% less"), (2_000, "No repair disrupts less")],
)
def test_a_running_repair_shows_its_best_and_its_bound(app, api, officer, bound, activity):
    base = timetable(api, small_file())
    run = ok(api.post(f"/v1{base}/repairs", headers={"Prefer": "respond-async"}), 202)["id"]
    report = Progress(phase="proving", seconds=2, fraction=0.2, best=2_000, lower_bound=bound)
    with app.state.repo.database.write() as session:
        session.get(RunRow, run).state = "running"
        parts_of(session, run)[0].progress = PROGRESS.dump_json(report).decode()
    page = text_of(officer.get(f"{base}/runs/{run}"))
    assert f"Best so far 2,000 No repair is below {bound:,}" in page
    assert activity in page
    polled = officer.get(f"{base}/runs/{run}/progress").json()
    assert (polled["best"], polled["lower_bound"], polled["activity"] in page) == (2_000, bound, True)
