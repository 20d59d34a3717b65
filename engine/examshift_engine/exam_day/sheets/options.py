"""What the office may choose about its sheets: which ones, what they show, and on what paper."""

from datetime import date
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

Kind = Literal["cover", "door", "register", "map", "labels"]
Names = Literal["none", "registers", "desks", "doors"]
PageSize = Literal["a4", "letter"]

KINDS: dict[Kind, str] = {
    "cover": "Cover sheet",
    "door": "Door list",
    "map": "Seat map",
    "register": "Attendance register",
    "labels": "Desk labels",
}
PACK: tuple[Kind, ...] = ("cover", "door", "map", "register")  # labels go on other paper
NAMES: dict[Names, str] = {
    "none": "Nowhere",
    "registers": "On covers and registers",
    "desks": "On desk labels too",
    "doors": "On desk labels and door lists too",
}
PAGE_SIZES: dict[PageSize, str] = {"a4": "A4", "letter": "Letter"}


class Style(BaseModel):
    """Each value of `names` adds to the one before it. `needs_on_doors` shows extra time to passers-by."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    page_size: PageSize = "a4"
    names: Names = "registers"
    needs_on_doors: bool = False

    def shows_names(self, on: Names) -> bool:
        return get_args(Names).index(self.names) >= get_args(Names).index(on)

    def with_private_doors(self) -> "Style":
        return Style(page_size=self.page_size, names="desks" if self.names == "doors" else self.names)


class Selection(BaseModel):
    """By default, every room's pack for the whole season."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    day: date | None = None
    period: str | None = None
    room: str | None = None
    kinds: tuple[Kind, ...] = PACK

    def reaches(self, day: date, period: str, room: str) -> bool:
        return self.day in (None, day) and self.period in (None, period) and self.room in (None, room)
