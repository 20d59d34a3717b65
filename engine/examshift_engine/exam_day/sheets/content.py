"""What each kind of sheet says, as plain data. Two sheets with one digest read the same."""

import hashlib
import json
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal, NamedTuple

from examshift_engine.exam_day.sheets.options import Kind


class SheetKey(NamedTuple):
    """Which sheet it is, from version to version. Only a register has an `exam`."""

    period: str
    room: str
    kind: Kind
    exam: str = ""


class Candidate(NamedTuple):
    """`seat` is None while seats are not numbered, and empty for someone who has none."""

    seat: str | None
    id: str
    name: str = ""
    notes: str = ""


class ExamList(NamedTuple):
    """One exam's candidates in a room. One who is known only from a head count has no id."""

    exam: str
    title: str
    candidates: tuple[Candidate, ...]
    other_rooms: tuple[str, ...] = ()


class Timing(NamedTuple):
    """An exam, or one of its sittings, in a room."""

    exam: str
    title: str
    sitting: str
    candidates: int
    seats: str
    minutes: int
    ends: datetime
    other_rooms: tuple[str, ...]
    staff: tuple[str, ...]


class Invigilator(NamedTuple):
    id: str
    name: str
    chief: bool


class Desk(NamedTuple):
    """One that is "in use" has a candidate of another period."""

    seat: str
    state: Literal["free", "taken", "broken", "in use"]
    exam: str = ""
    candidate: str = ""
    extra_time: bool = False


class Cover(NamedTuple):
    """`invigilators` is None where there is no roster."""

    site: str
    timings: tuple[Timing, ...]
    arrangements: tuple[ExamList, ...]
    invigilators: tuple[Invigilator, ...] | None


class DoorList(NamedTuple):
    exams: tuple[ExamList, ...]


class Register(NamedTuple):
    """Candidates sign it, so it says only that the cover has something about those who are `arranged`."""

    exam: ExamList
    arranged: tuple[str, ...]
    ends: datetime  # without extra time


class SeatMap(NamedTuple):
    """Unless the room has `stated_rows`, its desks are given as one row."""

    rows: tuple[tuple[Desk, ...], ...]
    stated_rows: bool


class Label(NamedTuple):
    exam: str
    candidate: Candidate


class Labels(NamedTuple):
    labels: tuple[Label, ...]


Body = Cover | DoorList | Register | SeatMap | Labels


@dataclass(frozen=True)
class Sheet:
    """`until` is when the room's last candidate finishes. Times are local."""

    key: SheetKey
    start: datetime
    until: datetime
    body: Body

    @cached_property
    def said(self) -> str:
        """All that it says, apart from its version."""
        return json.dumps((self.key, self.start, self.body), default=str, ensure_ascii=False)

    @cached_property
    def digest(self) -> str:
        return hashlib.blake2b(self.said.encode(errors="replace"), digest_size=8).hexdigest()


@dataclass(frozen=True)
class Edition:
    """What the foot of each page says of where it came from."""

    timetable: str
    version: str
    draft: bool = False
