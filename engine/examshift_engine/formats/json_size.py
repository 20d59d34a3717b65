"""Counting what a JSON text holds without parsing it. Parsed, `[{},{},...]` is 25 times its size."""

from typing import NamedTuple

_AT_ONCE = 2**18


class JsonSize(NamedTuple):
    """`values` counts at every depth. An empty list or object may count twice."""

    values: int
    collections: int


def json_size(text: str, most: int) -> JsonSize:
    """Counting stops soon after `most` values."""
    if "\\" in text:
        text = text.replace("\\\\", "").replace('\\"', "")
    commas = collections = quotes = values = 0
    for start in range(0, len(text), _AT_ONCE):
        pieces = text[start : start + _AT_ONCE].split('"')
        unquoted = "".join(pieces[quotes % 2 :: 2])
        quotes += len(pieces) - 1
        commas += unquoted.count(",")
        collections += unquoted.count("[") + unquoted.count("{")
        # A value and its key have four quotes at most, which bounds the work on a text that is not JSON.
        if (values := max(1 + commas + collections, quotes // 4)) > most:
            break
    return JsonSize(values, collections)
