"""A retry that straddles an upgrade is still known for the same request."""

from datetime import datetime

import pytest

from examshift.timetables.commands.recording import Recorded
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.requests import OptimiseRequest, RepairRequest
from examshift_engine import Exam, Period, Person, Profile, Room
from examshift_engine.formats import ReadOptions
from examshift_engine.model import changes
from tests.service.support import OFFICER

# How the first release's fingerprint of each began.
RELEASED = {
    "3039679d9a93": changes.ExamAdded(Exam("E", 60)),
    "ee31b1fb8866": changes.RoomAdded(Room("R", 9)),
    "841de465b714": changes.PeriodAdded(Period("6", datetime(2027, 5, 17, 9), 60)),
    "76e688dfa89d": changes.PersonChanged(Person("p")),
    "d674a040bbeb": changes.ProfileChanged(Profile(name="plain")),
    "6db2e881b1a9": ReadOptions(),
    "f1f66a1d5c25": RepairRequest(),
    "b776c0418540": OptimiseRequest(),
}


@pytest.mark.parametrize("released", RELEASED, ids=[type(one).__name__ for one in RELEASED.values()])
def test_a_new_field_leaves_the_fingerprint_as_it_was(released):
    found = IdempotentCall(OFFICER, Recorded, (RELEASED[released],))._fingerprint(None)
    assert found.startswith(released), "let the new field default to None, or add it to LATER_FIELDS"
