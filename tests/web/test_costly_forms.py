"""Forms whose fields hold more faults than a page could list."""

import json

import pytest

from examshift.web.context import MOST_FIELDS
from examshift_engine.model import failing_fast
from tests.web.support import timetable

MANY = 20_000


@pytest.mark.parametrize(
    "fields",
    [
        {
            "form": "add-room",
            "room": "NEW",
            "seats": "5",
            "features": ",".join(f"\x01{n}" for n in range(MANY)),
        },
        {"form": "drop-rule", "rule": json.dumps({"kind": "allowed_periods", "periods": [0] * MANY})},
    ],
)
def test_validation_stops_at_the_first_faults(api, officer, fields, monkeypatch):
    stopped, checking = [], failing_fast._validator
    monkeypatch.setattr(failing_fast, "_validator", lambda kind: stopped.append(kind) or checking(kind))
    page = officer.record(base := timetable(api), **fields)
    assert (page.status_code, len(stopped), api.get(f"/v1{base}").json()["version"]) == (200, 1, 1)


def test_too_many_fields_are_refused(api, officer):
    answer = officer.post(f"{timetable(api)}/changes", a=["1"] * MOST_FIELDS)
    assert answer.status_code == 400
    assert "Too many fields" in answer.text
