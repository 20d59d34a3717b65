"""What each change does to a problem and its timetable."""

from dataclasses import replace
from datetime import datetime
from typing import get_args

import pytest

from examshift_engine import (
    PROFILES,
    ChangeError,
    Exam,
    Period,
    Person,
    Placement,
    Policy,
    Problem,
    Room,
    Seating,
    apply_changes,
)
from examshift_engine.model import changes as c, constraints as rules
from examshift_engine.model.violation import Acceptance


def period(name, day, hour=9, minutes=120):
    return Period(id=name, start=datetime(2027, 5, day, hour), minutes=minutes)


def at(when, **seats):
    return Placement(when, tuple(Seating(*pair) for pair in seats.items()))


def start():
    problem = Problem.of(
        exams=[Exam("A", 60, set("pqrs"), max_rooms=2), Exam("B", 60, {"p"})],
        periods=[period("1", 10), period("2", 10, 12), period("3", 12)],
        rooms=[Room("X", 3), Room("Y", 2)],
        constraints=[rules.DifferentPeriod("A", "B")],
    )
    return problem, {"A": at("1", X=3, Y=1), "B": at("2", X=1)}


SLOW = c.PersonChanged(Person("q", extra_time_percent=25))
SPECIAL = c.SpecialSittingArranged("A", {"p"}, "3", ("Y",))

ACCEPTED = c.ViolationAccepted(Acceptance("a clash", "1", "clash", {"A": "1"}))

# Changes, what to look at in the problem and timetable after them, and what must be there.
EFFECTS = [
    (
        [c.StudentEnrolled("t", "A")],
        lambda p, t: ("t" in p.exams["A"].students, t["A"]),
        (True, at("1", X=3, Y=2)),
    ),
    ([c.StudentEnrolled("t", "A"), c.StudentEnrolled("u", "A")], lambda p, t: t["A"], at("1", X=3, Y=3)),
    ([c.StudentEnrolled("p", "A")], lambda p, t: (p, t), start()),
    ([c.StudentEnrolled("t", "B")], lambda p, t: t["B"], at("2", X=2)),
    (
        [c.StudentWithdrawn("p", "A")],
        lambda p, t: (p.papers["A"].students, t["A"]),
        (set("qrs"), at("1", X=2, Y=1)),
    ),
    ([c.ExamAdded(Exam("C", 30))], lambda p, t: (list(p.papers), "C" in t), (["A", "B", "C"], False)),
    ([c.ExamChanged("B", title="T", minutes=0)], lambda p, t: p.exams["B"], Exam("B", 0, {"p"}, "T")),
    ([c.ExamChanged("A", attendance=0.5)], lambda p, t: t["A"], at("1", X=2, Y=0)),
    (
        [SPECIAL, c.ExamCancelled("A")],
        lambda p, t: (list(p.papers), list(t), p.constraints),
        (["B"], ["B"], ()),
    ),
    ([c.RoomAdded(Room("Z", 9))], lambda p, t: list(p.rooms), ["X", "Y", "Z"]),
    ([c.RoomChanged("X", seats=0, shared=False)], lambda p, t: p.rooms["X"], Room("X", 0, shared=False)),
    (
        [c.RoomClosed("X", {"1"}), c.RoomClosed("X", {"3"})],
        lambda p, t: p.rooms["X"].closed_periods,
        {"1", "3"},
    ),
    ([c.RoomClosed("X"), c.PeriodAdded(period("4", 13))], lambda p, t: p.rooms["X"].is_open("4"), False),
    (
        [c.RoomClosed("X"), c.RoomReopened("X", {"2"})],
        lambda p, t: [p.rooms["X"].is_open(name) for name in "123"],
        [False, True, False],
    ),
    ([c.RoomClosed("X", {"1"}), c.RoomReopened("X")], lambda p, t: (p, t), start()),
    ([c.PeriodAdded(period("new", 11))], lambda p, t: list(p.periods), ["1", "2", "new", "3"]),
    (
        [c.PeriodChanged("1", 180, 4)],
        lambda p, t: p.periods["1"],
        replace(period("1", 10, 9, 180), penalty=4),
    ),
    ([c.PeriodClosed("1")], lambda p, t: (p.periods["1"].closed, t), (True, start()[1])),
    ([c.PeriodClosed("1"), c.PeriodReopened("1")], lambda p, t: (p, t), start()),
    ([c.ConstraintAdded(rules.Pinned("A"))] * 2, lambda p, t: p.constraints[1:], (rules.Pinned("A"),)),
    ([c.ConstraintAdded(rules.DifferentPeriod("B", "A"))], lambda p, t: (p, t), start()),
    ([c.ConstraintRemoved(rules.DifferentPeriod("B", "A"))], lambda p, t: p.constraints, ()),
    (
        [SLOW],
        lambda p, t: (p.papers["A~extra25"].total_minutes, p.papers["A"].seats, "A~extra25" in t),
        (75, 3, False),
    ),
    (
        [SLOW, c.ExamMoved("A~extra25", "1", ("Y",)), c.PersonChanged(Person("q"))],
        lambda p, t: (p, t),
        start(),
    ),
    ([c.ProfileChanged(PROFILES["toronto"])], lambda p, t: p.profile.name, "toronto"),
    ([SPECIAL], lambda p, t: (t["A~special1"], p.papers["A"].students), (at("3", Y=1), set("qrs"))),
    (
        [SPECIAL, c.SpecialSittingArranged("A", {"q"})],
        lambda p, t: list(p.special_sittings),
        ["A~special1", "A~special2"],
    ),
    ([SPECIAL, c.SpecialSittingCancelled("A~special1")], lambda p, t: (p, t), start()),
    (
        [SPECIAL, c.StudentWithdrawn("p", "A")],
        lambda p, t: (list(p.papers), list(t)),
        (["A", "B"], ["A", "B"]),
    ),
    ([SLOW, c.ExamMoved("A~extra25", "1", ("Y",)), c.ExamAbandoned("A")], lambda p, t: list(t), ["B"]),
    ([c.RoomAdded(Room("Z", 9)), c.RoomRemoved("Z")], lambda p, t: (p, t), start()),
    (
        [c.RoomClosed("X", {"3"}), c.PeriodRemoved("3")],
        lambda p, t: (list(p.periods), p.rooms),
        (["1", "2"], start()[0].rooms),
    ),
    ([c.PolicyChanged(Policy(notice_hours=48))], lambda p, t: p.policy.notice_hours, 48),
    ([ACCEPTED], lambda p, t: list(p.acceptances), ["1"]),
    ([ACCEPTED, c.AcceptanceEnded("1")], lambda p, t: (p, t), start()),
    ([c.ExamMoved("A", "2")], lambda p, t: t["A"], at("2", X=2, Y=2)),
    ([c.ExamMoved("B", rooms=("Y",))], lambda p, t: t["B"], at("2", Y=1)),
    (
        [SLOW, c.ExamMoved("A~extra25", "1", ("Y",)), c.ExamMoved("A", "3")],
        lambda p, t: t["A~extra25"].period,
        "3",
    ),
    ([c.ExamsPlaced({"A": at("3", X=2, Y=2), "B": None})], lambda p, t: t, {"A": at("3", X=2, Y=2)}),
]


def named(batch):
    return batch[-1].type if isinstance(batch, list) and hasattr(batch[-1], "type") else ""


@pytest.mark.parametrize(("batch", "look", "expected"), EFFECTS, ids=named)
def test_the_effect_of_each_change(batch, look, expected):
    before = start()
    problem, timetable = apply_changes(*before, batch)
    assert look(problem, timetable) == expected
    assert before == start()
    assert problem.papers == replace(problem).papers
    one_by_one = before
    for change in batch:
        one_by_one = apply_changes(*one_by_one, [change])
    assert one_by_one == (problem, timetable)


def test_the_effects_cover_every_type():
    assert {type(batch[-1]) for batch, _, _ in EFFECTS} == set(get_args(get_args(c.Change)[0]))


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ([c.StudentEnrolled("p", "Q")], "there is no exam Q"),
        ([c.StudentWithdrawn("q", "B")], "not enrolled"),
        ([c.ExamAdded(Exam("A", 60))], "already exists"),
        ([c.ExamAdded(Exam("A~x", 60))], "marks a sitting"),
        ([c.ExamChanged("A")], "at least one of"),
        ([c.ExamCancelled("B"), c.ExamCancelled("B")], "there is no exam B"),
        ([c.RoomAdded(Room("X", 1))], "already exists"),
        ([c.RoomAdded(Room("Z", 1, closed_periods={"9"}))], "there is no period 9"),
        ([c.RoomChanged("Q", 1)], "there is no room Q"),
        ([c.RoomClosed("X", {"9"})], "there is no period 9"),
        ([c.RoomReopened("Q")], "there is no room Q"),
        ([c.PeriodAdded(period("1", 20))], "already exists"),
        ([c.PeriodRemoved("1")], "used by exam A"),
        ([c.RoomRemoved("Y")], "used by exam A"),
        ([c.PolicyChanged(Policy(pins={"A"}))], "no now, pins"),
        ([c.AcceptanceEnded("1")], "there is no accepted violation 1"),
        ([c.PeriodClosed("9")], "there is no period 9"),
        ([c.ConstraintAdded(rules.After("A", "A"))], "to itself"),
        ([c.ConstraintAdded(rules.RequiredRooms("A", {"Q"}))], "there is no room Q"),
        ([c.ConstraintRemoved(rules.Pinned("A"))], "there is no constraint"),
        ([c.PersonChanged(Person("p", {"9"}))], "there is no period 9"),
        ([c.SpecialSittingArranged("B", {"q"})], "not enrolled"),
        ([SPECIAL, SPECIAL], "already in special sitting"),
        ([c.SpecialSittingArranged("A", {"p"}, rooms=("X",))], "rooms need a period"),
        ([c.SpecialSittingCancelled("A~special1")], "there is no special sitting"),
        ([c.ExamMoved("A", rooms=("X", "X"))], "listed twice"),
        ([c.ExamAdded(Exam("C", 60)), c.ExamMoved("C", rooms=("X",))], "needs a period"),
        ([c.ExamsPlaced({"Q": None})], "there is no exam Q"),
    ],
    ids=named,
)
def test_a_change_that_makes_no_sense_is_refused_by_position(batch, message):
    before = start()
    with pytest.raises(ChangeError, match=message) as caught:
        apply_changes(*before, [c.PeriodClosed("3"), *batch])
    assert caught.value.index == len(batch)
    assert before == start()
