"""Penalties for the rooms in use."""

from collections.abc import Iterator

from examshift_engine.model.entities import Room
from examshift_engine.model.profile import Profile
from examshift_engine.scoring.cases import Case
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
    for position in set(layout.position.values()):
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
    splits = [at.rooms for name, at in placed if len(at.rooms) > 1 and not layout.papers[name].vacant]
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


def room_cases(layout: Layout) -> Iterator[Case]:
    """A case is one room in one period, one empty seat, or one exam or sitting that is split."""
    problem, profile = layout.problem, layout.problem.profile
    for position, held in enumerate(layout.by_period):
        for room_id, occupants in layout.occupants(position).items():
            room, papers = problem.rooms[room_id], [paper for paper, _ in occupants]
            taken = sum([seats for _, seats in occupants])
            spare = max(0, room.seats - taken)
            amounts = {
                "room_penalty": room.penalty * len(papers),
                "mixed_durations": len({paper.total_minutes for paper in papers}) - 1,
                "rooms_used": 1,
                "empty_seats": spare,
                "full_rooms": 0 if spare else room.seats,
                "tight_rooms": spare_wanted(profile, room) - spare,
                "sparse_rooms": fewest_wanted(profile, room) - taken,
            }
            for name, amount in amounts.items():
                if amount > 0 and (weight := getattr(profile, name)):
                    yield Case(name, weight * amount, papers, number=spare if name == "empty_seats" else 1)
        for paper in held:
            if len(rooms := layout.rooms_of(paper)) > 1:
                sites = {problem.rooms[seating.room].site for seating in rooms}
                yield Case("split", profile.split * (len(rooms) - 1), [paper])
                yield Case("far_apart", profile.far_apart * (len(sites) - 1), [paper])
