"""How rooms, days and lengths of time are written for people, on pages and on paper."""

from datetime import date


def room_name(room: str) -> str:
    return f"Room {room}" if room.isdecimal() else room


def long_day(when: date) -> str:
    return f"{when:%A} {when.day} {when:%B %Y}"


def length(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    return " ".join(([f"{hours} h"] if hours else []) + ([f"{rest} min"] if rest or not hours else []))
