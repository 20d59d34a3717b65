"""Changing a timetable's weights."""

from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason, record_events
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.repository import Repository
from examshift_engine.model.changes import ProfileChanged
from examshift_engine.model.profile import Profile, with_room_for_change


def use_robust(repo: Repository, caller: Caller, timetable: str, *, reason: str | None = None) -> Recorded:
    """Add its criteria to the timetable's own weights. If spare seats have a price, this records nothing."""
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def events(state: State) -> list[ProfileChanged]:
        profile = state.problem.profile
        return (
            []
            if profile.prices_spare_seats
            else [ProfileChanged(with_room_for_change(profile), reason=reason)]
        )

    call = IdempotentCall(caller, Recorded, (timetable, "use robust", reason))
    return record_events(repo, timetable, call, lambda state: (events(state), ()))


def set_profile(
    repo: Repository, caller: Caller, timetable: str, profile: Profile, *, reason: str | None = None
) -> Recorded:
    """Replace the weights. Setting them as they are records nothing."""
    caller.require("scheduler", timetable)
    event = ProfileChanged(profile, reason=checked_reason(reason))
    call = IdempotentCall(caller, Recorded, (timetable, event))
    return record_events(
        repo, timetable, call, lambda state: ([event] * (state.problem.profile != profile), ())
    )
