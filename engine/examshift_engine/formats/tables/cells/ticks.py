"""The cells of a table with a column for each exam, and a tick for each student who sits it."""

import re
from collections.abc import Mapping

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells.values import TICKS, flag

_CODE = re.compile(r"[^\W\d_]{2,8}[ _-]?(?!(?:19|20)[0-9]{2}$)[0-9]{3,5}|[A-Z]{2,5} ?[0-9]{4}")
_LONGEST_MARK = 2  # such as W or AU
_NO_TICK = (
    "{value} is neither a tick nor blank; correct it, or say whether the student sits this exam with "
    "{option:statuses}, as {value}=include or {value}=exclude"
)


def holds_ticks(heading: str, cells: list[str]) -> bool:
    """Under an exam's code, a few other marks are asked about. They must not lose the whole exam."""
    others = [cell for cell in cells if cell.casefold() not in TICKS]
    if not others or not _CODE.match(heading):
        return not others
    are_marks = all(len(cell) <= _LONGEST_MARK and cell.isalpha() for cell in others)
    has_tick = any(flag(cell) for cell in cells if cell.casefold() in TICKS)
    return are_marks or (has_tick and 2 * len(others) <= len(cells))


def is_ticked(cell: str, statuses: Mapping[str, str] | None) -> bool:
    if cell.casefold() in TICKS:
        return flag(cell)
    for value, answer in (statuses or {}).items():
        if value.casefold().split() == cell.casefold().split():
            return answer == "include"
    about = {"value": quoted(cell), "key": cell}
    raise InputError(question("unknown_status", _NO_TICK, "statuses", ["include", "exclude"], **about))
