"""The number formats that change what a cell means: percentages, leading zeros and two decimals."""

import re
from collections.abc import Callable

Format = Callable[[float], str | None]
"""A number as it is shown; None if the format hides part of it, or adds nothing."""

BUILT_IN = {2: "0.00", 9: "0%", 10: "0.00%"}
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|(\[[^\]]*\]|[_*].)|(.)', re.DOTALL)


def percentage(number: float) -> str:
    return f"{100 * number:.12g}%"


def _two_decimals(number: float) -> str | None:
    """Course 6.10 is not course 6.1, and 9.30 is a time."""
    return f"{number:.2f}" if number == round(number, 2) and not number.is_integer() else None


def format_of(code: str) -> Format | None:
    tokens: list[tuple[str, bool]] = []  # each with whether it is literal text
    for found in _TOKEN.finditer(code[:255]):
        if found[4] == ";":
            break
        if not found[3]:  # a colour, a locale or padding
            tokens.append((found[1] or found[2] or found[4] or "", not found[4]))
    signs = "".join(text for text, literal in tokens if not literal)
    words = "".join(text for text, literal in tokens if literal)
    if "%" in signs:
        return percentage
    if words.strip() == "%":
        return lambda number: f"{number:.12g}%"
    if signs.strip() == "0.00" and not words.strip():
        return _two_decimals
    # Text after the last digit is a unit, and no part of an id.
    while tokens and tokens[-1] != ("0", False):
        tokens.pop()
    if signs.count("0") < 2 or not re.fullmatch(r"[A-Z]*#*[0 /-]+", signs):
        return None
    pattern = [None if (text, literal) == ("0", False) else text for text, literal in tokens if text != "#"]
    return lambda number: _padded(number, pattern)


def _padded(number: float, pattern: list[str | None]) -> str | None:
    if not number.is_integer() or not 0 <= number < 1e15:
        return None
    places = pattern.count(None)
    digits = str(int(number)).zfill(places)
    extra = len(digits) - places
    pieces = iter([digits[: extra + 1], *digits[extra + 1 :]])
    return "".join(next(pieces) if text is None else text for text in pattern).strip()
