"""Penalties for the rooms in use."""

from examshift_engine.model.entities import Room
from examshift_engine.model.profile import Profile
from examshift_engine.scoring.layout import Layout


def spare_wanted(profile: Profile, room: Room) -> int:
    """Never over half the room, so that a room for one may hold one."""
    return min(profile.spare_seats + room.seats * profile.spare_percent // 100, room.seats // 2)


def fewest_wanted(profile: Profile, room: Room) -> int:
    """How many candidates make the room worth opening."""
    return room.seats * profile.sparse_percent // 100


def room_penalties(layout: Layout) -> dict[str, int]:
    problem, profile = layout.problem, layout.problem.profile
    own = extra_lengths = used = empty = full = tight = sparse = 0
    for position in range(len(problem.periods)):
        for room_id, occupants in layout.occupants(position).items():
            room = problem.rooms[room_id]
            own += room.penalty * len(occupants)
            extra_lengths += len({paper.total_minutes for paper, _ in occupants}) - 1
            used += 1
            taken = sum([seats for _, seats in occupants])
            spare = max(0, room.seats - taken)
            empty += spare
            if profile.prices_fill:
                full += 0 if spare else room.seats
                tight += max(0, spare_wanted(profile, room) - spare)
                sparse += max(0, fewest_wanted(profile, room) - taken)
    placed = layout.timetable.items()
    splits = [at.rooms for name, at in placed if len(at.rooms) > 1 and not problem.papers[name].vacant]
    extra_sites = sum(len({problem.rooms[seating.room].site for seating in rooms}) - 1 for rooms in splits)
    return {
        "room_penalty": profile.room_penalty * own,
        "mixed_durations": profile.mixed_durations * extra_lengths,
        "rooms_used": profile.rooms_used * used,
        "empty_seats": profile.empty_seats * empty,
        "full_rooms": profile.full_rooms * full,
        "tight_rooms": profile.tight_rooms * tight,
        "sparse_rooms": profile.sparse_rooms * sparse,
        "split": profile.split * sum(len(rooms) - 1 for rooms in splits),
        "far_apart": profile.far_apart * extra_sites,
    }
