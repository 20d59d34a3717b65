"""Quoting of cells and list items, so that any id survives an export and is read to the letter."""

import re

from examshift_engine.formats.text import tidied

_QUOTED = re.compile(r'"((?:[^"]|"")+)"')
# Text that no reader trims, cuts, respells, or takes for a blank, a total or a remark.
_SAFE = re.compile(r"\w[\w ().&/+'~:@-]*(?<! )")
_SPECIAL = re.compile(
    r"(n/a|null|nan|none|tb[acd]|staff|student|unassigned|unknown|various|seats|mins?|minutes|hours)$"
    r"|(grand |sub-? ?)?totals?\b|(sum|summe|gesamt|count|page|end of|notes?|source)\b"
    r"|(generated|printed|exported|created|report|run|last updated)\b"
    r"|___|[0-9][0-9,.]* (row|record)|[0-9][.,][0-9]+e\+",
    re.IGNORECASE,
)


def unquoted(cell: str) -> str | None:
    found = _QUOTED.fullmatch(cell) if cell.startswith('"') else None
    return found[1].replace('""', '"') if found else None


def in_quotes(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""'))


def id_cell(name: str) -> str:
    plain = _SAFE.fullmatch(name) and not _SPECIAL.match(name) and tidied(name) == name
    return name if plain else in_quotes(name)


def prose_cell(text: str) -> str:
    return text if tidied(text).strip() == text and read_prose(text) == text else in_quotes(text)


def read_prose(cell: str) -> str:
    """A title keeps quotes of its own: only those that `prose_cell` would add are taken off."""
    inner = unquoted(cell)
    return inner if inner is not None and prose_cell(inner) != inner else cell
