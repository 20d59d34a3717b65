"""A rejected row never costs a student their enrolment."""

import pytest

from examshift_engine.formats.tables.files.shown import NO_VALUE
from examshift_engine.model.changes import StudentWithdrawn
from tests.formats.test_feeds import EVERYONE, read, table


@pytest.mark.parametrize("heading", ["Student", "Students"])
@pytest.mark.parametrize("lost", [NO_VALUE, "#SPILL!", "#REF!"])
@pytest.mark.parametrize("fate", ["refuse", "add"])
def test_a_lost_student_may_be_anyone(heading, lost, fate):
    for row in ((lost, "GEO110"), (lost, lost)):
        found = read(table(f"{heading},Course", [row, *EVERYONE[1:]]), partial=True, unlisted_exams=fate)
        assert found.changes == ()
        assert {fault.row for fault in found.rejects} == {2}


def test_a_stray_separator_moves_the_student():
    rows = [("Lee, Ann", *EVERYONE[0]), *(("Bo", *pair) for pair in EVERYONE[1:])]
    found = read(table("Name,Course,Student", [(a, c, b) for a, b, c in rows]), partial=True)
    assert found.changes == ()


@pytest.mark.parametrize("last", ["s2", "s27,", "s27,AR", "s27,ART330,Enro"])
def test_a_file_that_is_cut_off_withdraws_only_those_it_drops(last):
    rows = [(*EVERYONE[0], "Dropped"), *((*pair, "Enrolled") for pair in EVERYONE[1:-3]), (last,)]
    found = read(table("Student,Course,Status", rows), partial=True)
    assert found.changes == (StudentWithdrawn(*EVERYONE[0]),)
    assert any("cut off" in note for note in found.assumptions)


def test_a_whole_last_row_that_is_rejected_holds_nobody_else():
    found = read(table("Student,Course", [*EVERYONE[1:], ("new", "ZOO999")]), partial=True)
    assert found.changes == (StudentWithdrawn(*EVERYONE[0]),)
