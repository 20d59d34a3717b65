"""Penalties for the rooms in use."""

from examshift_engine.scoring.layout import Layout


def room_penalties(layout: Layout) -> dict[str, int]:
    problem, profile = layout.problem, layout.problem.profile
    own = extra_lengths = used = empty = 0
    for position in range(len(problem.periods)):
        for room_id, occupants in layout.occupants(position).items():
            room = problem.rooms[room_id]
            own += room.penalty * len(occupants)
            extra_lengths += len({paper.total_minutes for paper, _ in occupants}) - 1
            used += 1
            empty += max(0, room.seats - sum([seats for _, seats in occupants]))
    placed = layout.timetable.items()
    splits = [at.rooms for name, at in placed if len(at.rooms) > 1 and not problem.papers[name].vacant]
    extra_sites = sum(len({problem.rooms[seating.room].site for seating in rooms}) - 1 for rooms in splits)
    return {
        "room_penalty": profile.room_penalty * own,
        "mixed_durations": profile.mixed_durations * extra_lengths,
        "rooms_used": profile.rooms_used * used,
        "empty_seats": profile.empty_seats * empty,
        "split": profile.split * sum(len(rooms) - 1 for rooms in splits),
        "far_apart": profile.far_apart * extra_sites,
    }
