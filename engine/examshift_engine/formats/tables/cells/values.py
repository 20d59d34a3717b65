"""Parsers for ids, numbers, lengths, yes and no, and lists, as people type them."""

import re
import unicodedata
from collections.abc import Callable

from examshift_engine.formats.limits import bad_value, quoted
from examshift_engine.formats.tables.cells.literals import read_prose, unquoted
from examshift_engine.formats.tables.table import ReadState, Table, is_blank
from examshift_engine.formats.tables.vocabulary import unit_of

_YES = frozenset(
    {"yes", "y", "true", "t", "1", "1.0", "x", "✓", "✔", "on", "ja", "oui", "si", "sí", "wahr", "vrai"}
)
_NO = frozenset({"no", "n", "false", "f", "0", "0.0", "off", "nein", "non", "falsch", "faux", "-", ""})
TICKS = _YES | _NO

_DECIMAL = r"[0-9]{1,9}(?:[.,][0-9]{1,20})?|[.,][0-9]{1,20}"
_HOURS, _MINUTES = r"(?:hours?|hrs?|h|std)\.?", r"(?:minutes?|mins?|m|')\.?"
_LONGEST_IN_HOURS = 12  # no exam lasts longer in hours, or as little in minutes
_USUAL_EXTRA_TIME = 25  # per cent: the commonest allowance
_DAMAGED_ID = re.compile(
    r"[0-9][.,][0-9]+[Ee]\+[0-9]+|#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)|NULL|NaN"
)
_PLAIN_IDS = re.compile(r"[\w .@/-]{1,200}+(?:\n[\w .@/-]{1,200}+)*+", re.ASCII)
_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|([^;|\n]*))(?:[;|\n]|\Z)')


def plain(cell: str) -> str:
    """Lower case, with ordinary digits, dashes and single spaces."""
    if not cell.isascii():
        cell = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", cell))
    return " ".join(cell.lower().split())


def identifier(cell: str, longest: int = 200) -> str:
    if cell.isalnum() and len(cell) <= longest and cell not in ("NULL", "NaN"):
        return cell
    literal = unquoted(cell)
    if not (cell := literal or cell).isprintable():
        cell = literal or " ".join(cell.split())  # a line break typed in a cell, or a no-break space
        if re.search(r"[\x00-\x1f\x7f]", cell):
            raise bad_value(cell, "holds a control character")
    if len(cell) > longest:
        raise bad_value(cell, f"is longer than the limit of {longest} characters for an id")
    if not literal and _DAMAGED_ID.fullmatch(cell):
        raise bad_value(cell, "is not an id; a spreadsheet or export has lost the real one")
    return cell


def are_plain_ids(cells: list[str]) -> bool:
    """Whether `identifier` would return each as it is. Checked in bulk, so it may say no in doubt."""
    text = "\n".join(cells)
    is_plain = bool(_PLAIN_IDS.fullmatch(text)) and text.count("\n") < len(cells)
    return is_plain and "NULL" not in text and "NaN" not in text


def flag(cell: str) -> bool:
    if (word := cell.casefold()) not in TICKS:
        raise bad_value(cell, "is neither yes nor no")
    return word in _YES


def _decimal(text: str) -> float | None:
    is_number = re.fullmatch(rf"(?:{_DECIMAL})(?:e[+-]?[0-9]{{1,2}})?", text)
    return float(text.replace(",", ".")) if is_number else None


def whole(cell: str, highest: int = 1_000_000) -> int:
    text = re.sub(r" ?(seats?|places?|desks?|rooms?|periods?)$", "", plain(cell)).removeprefix("+")
    if re.fullmatch(r"[0-9]{1,3}\.000", text):
        raise bad_value(cell, f"could be {text[:-4]} or {text[:-4]}000; write it without the point")
    if grouped := re.fullmatch(r"([1-9][0-9]{0,2}(?:[,. '\u2019][0-9]{3})+)(?:[.,]00?)?", text):
        text = re.sub(r"[^0-9]", "", grouped[1])
    number = _decimal(text)
    if number is None or not number.is_integer() or number > highest:
        raise bad_value(cell, f"is not a whole number from 0 to {highest:,}")
    return int(number)


def attendance(cell: str) -> float:
    text = plain(cell)
    number = _decimal(text.removesuffix("%").strip())
    if number is not None and (text.endswith("%") or number > 10):
        number /= 100
    if not number or number > 10:
        raise bad_value(cell, "is not a share of the students, such as 0.9 or 90%")
    return number


def extra_time_reader(table: Table, reading: ReadState) -> Callable[[str], int]:
    """Reads a percentage from 25%, 25, 0.25, x1.25, or 15 minutes per hour."""
    heading = plain(table.heading("extra_time"))

    def read(cell: str) -> int:
        text = plain(cell).removeprefix("+")
        if text in TICKS and not text[:1].isdigit():
            if flag(text):
                reading.assume(f"{table.name}: extra time marked only with a yes is {_USUAL_EXTRA_TIME}%.")
            return _USUAL_EXTRA_TIME * flag(text)
        found = re.fullmatch(rf"(x?) ?({_DECIMAL}) ?(%|percent|x|{_MINUTES} ?(?:per|/|an) ?{_HOURS})?", text)
        number = _decimal(found[2]) if found else None
        if found is None or number is None:
            raise bad_value(cell, "is not extra time such as 25%")
        unit = found[1] or found[3] or ""
        if unit.startswith("m") or (not unit and unit_of(heading) == "minutes" and "hour" in heading):
            number *= 100 / 60
        elif unit == "x" or (not unit and 1 < number < 4 and not number.is_integer()):
            number = (number - 1) * 100
        elif not unit and number and (unit_of(heading) or number in (1, 2, 3)):
            raise bad_value(cell, "is unclear; give a share of the length, such as 25%")
        elif not unit and number < 1:
            number *= 100
        if not 0 <= round(number) <= 300:
            raise bad_value(cell, "is not extra time from 0% to 300%")
        return round(number)

    return read


def length_reader(table: Table, reading: ReadState) -> Callable[[str], int]:
    """Reads minutes. The unit of bare numbers comes from the heading, or else from the whole column."""
    heading = table.heading("minutes")
    unit = unit_of(heading)
    bare = [number for cell in set(table.cells("minutes")) if (number := _decimal(plain(cell)))]
    in_days = all(number < 0.5 and abs(number * 288 - round(number * 288)) < 0.02 for number in bare)
    if bare and unit is None and max(bare) <= _LONGEST_IN_HOURS:
        unit = "days" if in_days else "hours"  # a spreadsheet's times are fractions of a day
        reading.assume(
            f"{table.name}: the numbers under {quoted(heading)} are small, so they were read as {unit}."
        )
    # 2.00, 1.30 and 2.45 together are hours and minutes: as decimals they would be 78 and 147 minutes.
    parts = {plain(cell)[-3:] for cell in set(table.cells("minutes")) if _decimal(plain(cell))}
    by_clock = unit == "hours" and len(parts) > 1 and parts <= {".00", ".15", ".30", ".45"}
    if by_clock:
        reading.assume(f"{table.name}: under {quoted(heading)}, the figures after the point are minutes.")

    def read(cell: str) -> int:
        text = plain(cell)
        if by_clock and re.fullmatch(r"[0-9]{1,2}\.[0-9]{2}", text):
            text = text.replace(".", ":")
        if (number := _decimal(text)) is not None:
            if unit == "hours" and re.search(r"[.,](15|30?|45)$", text):
                raise bad_value(cell, "could be decimal hours or not; write it as 1:30 or 90")
            if unit is None and 0 < number < 5:
                raise bad_value(cell, "could be hours, though others are minutes; write it as 2:00 or 120")
            minutes = number * {"hours": 60, "days": 1440}.get(unit or "", 1)
        else:
            minutes = _spelled_length(text, cell)
        if minutes > 1440 or abs(minutes - round(minutes)) > 0.25:
            hint = "; give a take-home exam the dates on which it opens and closes" * (minutes > 1440)
            raise bad_value(cell, f"is not a length in whole minutes of at most 24 hours{hint}")
        return round(minutes)

    return read


def _spelled_length(text: str, cell: str) -> float:
    if clock := re.fullmatch(rf"([0-9]{{1,2}}):([0-5][0-9])(?::00)?(?: ?(am)| ?{_HOURS})?", text):
        return (int(clock[1]) % 12 if clock[3] else int(clock[1])) * 60 + int(clock[2])
    text = re.sub(r" ?1\u20442", ".5", text.removeprefix("pt"))
    spelled = re.fullmatch(
        rf"(?:({_DECIMAL}) ?{_HOURS})?(?:,| and)? ?(?:([0-9]{{1,4}}) ?(?:{_MINUTES})?)?", text
    )
    if spelled and any(spelled.groups()):
        return (_decimal(spelled[1] or "0") or 0) * 60 + int(spelled[2] or 0)
    raise bad_value(cell, "is not a length such as 1:30, 90 or 2h")


def items(cell: str, commas: Callable[[str], bool] = lambda item: True) -> list[str]:
    """The items of a list. One in quotes stays in them; another is also cut at commas if `commas` says so."""
    found: list[str] = []
    for match in _ITEM.finditer(cell):
        if match[1]:
            found.append(f'"{match[1]}"')
        elif item := (match[2] or "").strip():
            parts = map(str.strip, item.split(",")) if "," in item and commas(item) else [item]
            found += [part for part in parts if not is_blank(part)]
    return found


def are_codes(item: str) -> bool:
    """Whether commas part codes, as in "T1, T2", and not a title or a name, as in "Opera Studies, I"."""
    return all(any(map(str.isdigit, part)) for part in item.split(",") if part.strip())


def prose(cell: str) -> str:
    if len(text := read_prose(cell)) > 2000 or "\x00" in cell:
        raise bad_value(cell, "is not text of at most 2,000 characters")
    return text
