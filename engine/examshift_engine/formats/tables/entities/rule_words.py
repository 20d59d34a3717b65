"""What a table may call each kind of rule, and how it tells a wish from a firm rule."""

import re
from difflib import get_close_matches
from typing import Any

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import bad_value, quoted
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.table import Row
from examshift_engine.formats.tables.vocabulary import key_of, words_of
from examshift_engine.model.constraints import CONSTRAINT_KINDS

# Ways to write a kind that are not kinds themselves, each with its other spellings.
_SHORTHANDS = {
    "before": ("after", "precedes, earlier than"),
    "immediately_after": ("after", "directly after, straight after"),
    "immediately_before": ("after", "directly before, immediately followed by"),
    "release": ("allowed_periods", "release date, not before, earliest"),
    "due": ("allowed_periods", "due date, not after, latest, deadline"),
    "preferred_periods": ("allowed_periods", "preferred period"),
    "disliked_periods": ("forbidden_periods", "disliked period"),
    "preferred_rooms": ("required_rooms", "preferred room"),
    "disliked_rooms": ("forbidden_rooms", "disliked room"),
}
_SPELLINGS = {kind: (kind, rule.spellings) for kind, rule in CONSTRAINT_KINDS.items()} | _SHORTHANDS
_FIRM = ("firm", "hard", "must")
_WISH = ("wish", "soft", "should", "preferred", "preference", "desirable", "optional", "ifpossible")


def _as_in_forms(label: str) -> list[str]:
    """A form's wording: in full, as a wish, and without the words that lead into it."""
    bare = re.sub(r"^(?:(?:students )?(?:must|should)|is) (?:be |have |come )?", "", label.lower())
    short = bare.replace("not be ", "not ").removeprefix("its ").removesuffix(" as another")
    return [label, re.sub("[Mm]ust", "should", label), bare, short]


KINDS = {
    key_of(name): kind for kind, rule in CONSTRAINT_KINDS.items() for name in _as_in_forms(rule.label)
} | {
    key_of(name): kind
    for kind, (_, names) in _SPELLINGS.items()
    for name in (kind, *names.split(","))
    if name
}


def kind_named(cell: str) -> str:
    if (kind := KINDS.get(key_of(cell))) is None:
        choices = f". Write one of: {', '.join(_SPELLINGS).replace('_', ' ')}"
        raise bad_value(cell, f"is not a kind of rule{nearest_kind(cell) or choices}")
    return kind


def nearest_kind(cell: str) -> str:
    """The end of a sentence, or nothing. It only asks: "not same room" is near to its opposite."""
    near = get_close_matches(key_of(cell), KINDS, n=1, cutoff=0.75)
    return f"; is it '{KINDS[near[0]].replace('_', ' ')}'?" if near else ""


def class_of(kind: str) -> Any:
    return CONSTRAINT_KINDS[_SPELLINGS[kind][0]]


def weight_of(row: Row, kind: str, required: bool) -> int | None:
    """None for a firm rule. A row that calls itself a wish in any way never becomes one."""
    table, cell = row.table, row.text("weight")
    if required and not cell and row.text("value"):
        return row.get("value", _weight, None)
    if cell and cell.casefold() not in _FIRM:
        if "weight" not in words_of(heading := table.heading("weight")):
            row.reading.assume(
                f"{table.name}: a rule with a number under {quoted(heading)} is a wish of that weight, "
                "and a higher number counts for more. The other rules are firm."
            )
        return row.get("weight", _weight, None)
    used = table.fields_by_column
    spare = {at: text for at, text in enumerate(row.cells[: len(table.headings)]) if text and at not in used}
    numbered = [quoted(table.headings[at]) for at, text in spare.items() if text.isdecimal()]
    marked = [quoted(table.headings[at]) for at, text in spare.items() if key_of(text) in _WISH]
    worded = "should" in words_of(row.raw("kind") or row.raw("action"))
    if required or marked or worded or kind.startswith(("preferred", "disliked")):
        needs = f"{marked[0]} calls this a wish, and " if marked else ""
        needs += "a wish needs a weight, such as 50"
        if "weight" not in table.columns:
            needs += ", in a column headed Weight" + (f"; is that {numbered[0]}?" if numbered else "")
        row.fault(needs, "weight")
    elif numbered and "weight" not in table.columns:
        row.reading.assume(
            f"{table.name} has no Weight column, so all its rules are firm. "
            f"If {numbered[0]} gives the weights of wishes, head it Weight.",
            topic=("no weights", table.name),
        )
    return None


def _weight(cell: str) -> int:
    try:
        return values.whole(cell)
    except InputError:
        raise bad_value(
            cell, "is not a weight; give a whole number up to 1,000,000 for a wish, or none for a firm rule"
        ) from None
