"""A scenario's id begins with its parent's, so a token's limit is checked without a query."""

import secrets

_MARK = "-s"


def new_scenario_id(parent: str) -> str:
    return f"{parent}{_MARK}{secrets.token_hex(4)}"


def parent_of(timetable: str | None) -> str | None:
    """None unless this is a scenario's id."""
    parent, mark, _ = (timetable or "").partition(_MARK)
    return parent if mark and parent else None
