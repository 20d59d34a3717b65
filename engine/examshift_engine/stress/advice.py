"""What an office can do about the weak points that a stress test finds, and what qualifies its figures."""

from collections.abc import Iterator, Sequence

from examshift_engine.messages import message
from examshift_engine.model.changes import RoomClosed
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout
from examshift_engine.stress.report import Headroom, Trial


def advise_on_seats(problem: Problem, headroom: Headroom) -> str | None:
    if not headroom.full:
        return None
    says = "In {full:count exam}, one more student would mean changing rooms or times. "
    if problem.profile.prices_spare_seats:
        says += "Re-optimise the rooms only, which changes nobody's time. If that is not enough, add a room."
        return message("reoptimise_rooms", says, full=len(headroom.full))
    says += "Switch to the robust profile, then re-optimise the rooms only, which changes nobody's time."
    return message("use_robust", says, full=len(headroom.full))


def advise(layout: Layout, policy: Policy, headroom: Headroom, trials: Sequence[Trial]) -> Iterator[str]:
    """`trials` has the worst first."""
    if on_seats := advise_on_seats(layout.problem, headroom):
        yield on_seats
    clashes = [one for one in trials if one.kind == "clash"]
    if (hard := sum(bool(one.retimed) or one.unrepaired for one in clashes)) and policy.sitting_cost is None:
        says = "Of {tried:count clashing enrolment}, {hard} retimed an exam or found no repair. "
        says += "Give special sittings a cost in the policy, and the one student can sit apart instead."
        yield message("allow_sittings", says, tried=len(clashes), hard=hard)
    outages = [one for one in trials if one.kind == "outage"]
    if uncovered := [one for one in outages if one.retimed or one.unrepaired]:
        says = "Of {tried:count room closure}, {hard} retimed an exam or found no repair. "
        says += "Find a room to keep in reserve: one with {seats:count seat} and the same features could "
        says += "stand in for {which}."
        seats = max(
            _most_seated(layout, one.change) for one in uncovered if isinstance(one.change, RoomClosed)
        )
        which = "it" if len(uncovered) == 1 else "any of them"
        yield message("reserve_room", says, tried=len(outages), hard=len(uncovered), seats=seats, which=which)


def _most_seated(layout: Layout, outage: RoomClosed) -> int:
    uses = (layout.present(layout.problem.positions[period]) for period in outage.periods or ())
    return max(sum(seats for _, seats in rooms.get(outage.room, ())) for rooms in uses)


def notes_on(problem: Problem, headroom: Headroom, broken: int, untried: int) -> Iterator[str]:
    if not headroom.exams:
        yield message("nothing_to_come", "No exam is still to come, so there was nothing to try.")
    if broken:
        says = "The timetable has {broken:count violation} already, which the trials leave unmended."
        yield message("broken_already", says, broken=broken)
    if guessed := {room for one in headroom.full for room in one.rooms if problem.rooms[room].seats_assumed}:
        says = (
            "The seats of {rooms:room} are only a guess, so there may be more to spare. Record the real ones."
        )
        yield message("seats_guessed", says, rooms=guessed)
    if untried:
        says = "Time ran out with {untried:count change} untried. Allow more time."
        yield message("stress_cut_short", says, untried=untried)
