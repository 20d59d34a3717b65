"""The officer is told what new extra time will break, and may choose a sitting for it."""

import pytest

from tests.web.support import text_of, timetable
from tests.web.test_live_season import push, stored

# a1 sits A and, 23 hours after it ends, C.
GAP = {
    "type": "constraint_added",
    "constraint": {"kind": "student_gap", "minutes": 1380, "across_nights": True},
}
NEEDS = {"type": "person_changed", "person": {"id": "a1", "extra_time_percent": 50}}
TOLD = (
    "a1 would finish exam A at 10:30 on Mon 10 May, after 30 minutes of extra time, and start exam C at 09:00"
)


@pytest.fixture
def base(api):
    base = timetable(api)
    push(api, base, GAP)
    return base


def test_the_breach_is_told_from_the_preview_to_the_move(api, officer, base):
    preview = text_of(officer.post(f"{base}/changes", form="needs", student="a1", extra_time_percent=50))
    assert TOLD in preview
    assert "only needs a room" not in preview
    push(api, base, NEEDS)
    assert TOLD in text_of(officer.get(base))
    proposal = text_of(officer.submit(officer.get(f"{base}/repair"), "/repair"))
    assert TOLD in proposal
    assert "Follows from" not in proposal


@pytest.mark.parametrize("chosen", [[0], [1], [0, 1]])
def test_one_sitting_settles_it_whichever_accommodation_is_chosen(api, officer, base, chosen):
    push(api, base, NEEDS)
    found = stored(api, base)["violations"]
    choices = {f"settle-{found[n]['id']}": "sitting" for n in chosen}
    page = officer.submit(officer.get(f"{base}/repair"), "/repair", **choices)
    assert "a1 sits" in text_of(page).partition("Special sittings now recorded")[2]
    (left,) = stored(api, base)["violations"]
    assert "only needs a room" in left["message"]
