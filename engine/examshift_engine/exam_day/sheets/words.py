"""How sheets write times and lists of rooms."""

from collections.abc import Iterable
from datetime import datetime

from examshift_engine.messages import listed
from examshift_engine.words import room_name


def also_in(rooms: Iterable[str]) -> str:
    names = listed(map(room_name, rooms))
    return names and f"Also held in {names}"


def short_time(moment: datetime) -> str:
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


def time_from(start: datetime, moment: datetime) -> str:
    """The day is left out if it is that of `start`."""
    return f"{moment:%H:%M}" if moment.date() == start.date() else short_time(moment)
