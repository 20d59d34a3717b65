"""Which sheets a change makes the office print again, or throw away."""

from dataclasses import replace
from datetime import date, datetime

import pytest

from examshift_engine import InputError, apply_changes
from examshift_engine.exam_day.rosters.records import Duty
from examshift_engine.exam_day.seats import number_seats
from examshift_engine.exam_day.sheets.cautions import cautions
from examshift_engine.exam_day.sheets.composing import compose
from examshift_engine.exam_day.sheets.fonts import Fonts
from examshift_engine.exam_day.sheets.options import KINDS, Selection, Style
from examshift_engine.exam_day.sheets.reprints import Printed, compare
from examshift_engine.model.changes import RoomClosed, StudentEnrolled
from tests.exam_day.sheet_support import at, source

ALL = Selection(kinds=tuple(KINDS))
BEFORE = source({"S001": "Ada", "S060": "Grace"})


def after(*changes, **placed):
    problem, timetable = apply_changes(BEFORE.problem, BEFORE.timetable, changes)
    timetable = {**timetable, **placed}
    return replace(
        BEFORE, problem=problem, timetable=timetable, numbers=number_seats(problem, timetable, BEFORE.numbers)
    )


def outcome(changed, printed=ALL, style=None):
    found = compare(changed, Printed.everything(BEFORE, 1, printed, style or Style()), ALL, Style())
    return {one.sheet.key: one.status for one in found.sheets if one.to_print_again}, {
        one.key for one in found.obsolete
    }


def places(keys):
    return {(key.period, key.room) for key in keys}


@pytest.mark.parametrize("student", ["S000", "S999"])
@pytest.mark.parametrize("exam", ["LAW101", "CHEM105", "MATH100"])
def test_a_late_enrolment_reprints_only_its_own_rooms_sheets(exam, student):
    changed = after(StudentEnrolled(student=student, exam=exam))
    own = {
        (chart.period, chart.room)
        for chart in changed.charts
        if any(one.student == student for one in chart.seats)
    }
    again, obsolete = outcome(changed)
    assert len(own) == 1
    assert places(again) == own
    assert sorted((key.kind, key.exam) for key in again) == sorted(
        (kind, exam * (kind == "register")) for kind in KINDS
    )
    assert not obsolete


def test_a_change_of_invigilator_reprints_only_the_cover():
    again, _ = outcome(replace(BEFORE, duties=[BEFORE.duties[1], Duty("inv3", "mon-am", "Hall")]))
    assert list(again) == [("mon-am", "Hall", "cover", "")]


@pytest.mark.parametrize(
    ("names", "kinds"), [("none", ""), ("registers", "register"), ("doors", "door register labels")]
)
def test_a_new_name_reprints_the_copies_that_show_it(names, kinds):
    again, _ = outcome(replace(BEFORE, names={"S001": "Ada", "S060": "Joan"}), style=Style(names=names))
    assert {key.kind for key in again} == set(kinds.split())


def test_a_moved_exam_is_wanted_only_where_the_office_has_printed():
    moved = after(LAW101=at("tue-am", Gym=11), **{"LAW101~extra25": at("tue-am", Gym=1)})
    again, obsolete = outcome(moved)
    assert places(key for key in again if again[key] == "new") == {("tue-am", "Gym")}
    assert places(obsolete) == {("mon-am", "101")}
    again, obsolete = outcome(moved, Selection(day=date(2027, 5, 10)))
    assert not again
    assert {key.kind for key in obsolete} == {"cover", "door", "map", "register"}


def test_an_exam_that_changes_room_on_its_day_takes_its_pack_along():
    moved = after(LAW101=at("mon-am", Gym=11), **{"LAW101~extra25": at("mon-am", Gym=1)})
    again, obsolete = outcome(moved, Selection(room="101"))
    assert (places(again), set(again.values())) == ({("mon-am", "Gym")}, {"new"})
    assert {key[2:] for key in again} == {key[2:] for key in obsolete}


def test_a_closed_room_has_no_sheets_and_the_office_is_warned():
    closed = after(RoomClosed(room="Gym"))
    again, obsolete = outcome(closed)
    assert places(obsolete) == {("mon-pm", "Gym")}
    assert [key[1:3] for key in again] == [("Hall", "cover"), ("Hall", "door")]  # they named the Gym
    warning, no_chief = cautions(closed, ALL, compose(closed), Fonts())
    assert "names no chief" in no_chief.message
    assert "sheets are missing for MATH100 and MATH100 (50% extra time)" in warning.message
    assert cautions(closed, Selection(room="101"), [], Fonts()) == []


def test_what_is_over_is_neither_printed_again_nor_thrown_away():
    changed = after(
        StudentEnrolled(student="S999", exam="CHEM105"),
        LAW101=at("tue-am", Gym=11),
        **{"LAW101~extra25": at("tue-am", Gym=1)},
    )
    during, later = (replace(changed, now=datetime(2027, 5, 10, hour)) for hour in (11, 12))
    assert ("mon-am", "Hall") in places(outcome(during)[0])
    again, obsolete = outcome(later)
    assert {key.period for key in again} == {"tue-am"}
    assert not obsolete
    for selection, periods in ((Selection(), {"mon-pm", "tue-am"}), (Selection(period="mon-am"), {"mon-am"})):
        chosen = compare(later, Printed({}, []), selection, Style()).to_print(selection, changed=False)
        assert {one.sheet.key.period for one in chosen} == periods


@pytest.mark.parametrize("asked", [{"room": "Attic"}, {"period": "never"}, {"day": date(2027, 1, 1)}])
def test_an_unknown_place_is_refused(asked):
    with pytest.raises(InputError, match=f"the timetable has no {next(iter(asked))}"):
        compare(BEFORE, Printed({}, []), Selection(**asked), Style())
