"""The readers' messages keep their codes, so that each entry point can name options its own way."""

import pytest

from examshift_engine import formats
from examshift_engine.errors import InputError
from examshift_engine.messages import Message

TABLES = {
    "enrolments.csv": "student,exam,café\ns1,{A},x".encode("cp1252"),
    "rooms.csv": b"room,seats\nHall,10",
    "periods.csv": b"date,start,length\n13/05/2027,09:00,120",
}


def faults(files, **options):
    with pytest.raises(InputError) as caught:
        formats.parse_problem(TABLES | files, formats.ReadOptions(**options))
    return caught.value.faults


def test_assumptions_keep_their_codes():
    notes = formats.parse_problem(TABLES).assumptions
    assert {note.phrase["code"] for note in notes if isinstance(note, Message)} >= {
        "encoding_guessed",
        "columns_unused",
        "timezone_assumed",
        "date_order_assumed",
        "length_assumed",
        "room_limit_assumed",
    }


@pytest.mark.parametrize(
    ("name", "text", "code"),
    [
        ("exams.csv", "exam,minutes\nB,60", "unlisted_exam"),
        ("rooms.csv", "room,{volume}\nHall,10", "missing_column"),
        ("rooms.csv", "room,seats,seats\nHall,10,20", "rival_columns"),
        ("rooms.csv", "room,seats\nHall,{many}", "bad_value"),
        ("periods.csv", "date,start,length\n03/05/2027,09:00,120", "ambiguous_date"),
    ],
)
def test_faults_keep_their_codes(name, text, code):
    assert [fault.phrase["code"] for fault in faults({name: text.encode()})] == [code]


def test_a_wrong_option_is_named_by_its_field():
    found = faults({}, timezone="Mars/Base", tables={"nope": "rooms"})
    assert {(fault.source, fault.field) for fault in found} == {(None, "timezone"), (None, "tables")}
