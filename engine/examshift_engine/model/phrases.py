"""Pieces of English that messages share."""

from collections.abc import Iterable

MOST_LISTED = 12


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(ids: Iterable[str], conjunction: str = "and") -> str:
    """Join ids, shortest first so that numbers come in order; a long list is cut."""
    names = sorted(ids, key=lambda name: (len(name), name))
    if len(names) > MOST_LISTED:
        names[MOST_LISTED - 1 :] = [f"{len(names) - MOST_LISTED + 1:,} more"]
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}" if len(names) > 1 else "".join(names)
