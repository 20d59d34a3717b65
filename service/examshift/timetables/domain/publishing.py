"""The events of publishing. They leave the timetable as it is, and say which version people see."""

from typing import Literal

from pydantic.dataclasses import dataclass

from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD

Mode = Literal["automatic", "manual"]


class _BesideTheTimetable(Reasoned):
    def apply(self, draft: Draft) -> None:
        """Its effect is kept beside the timetable."""


@dataclass(frozen=True, kw_only=True, config=RECORD)
class PublishingSet(_BesideTheTimetable):
    """Going to manual keeps what people see, which in an import's own batch is nothing.

    Going to automatic publishes the newest version, with its rooms.
    """

    sentence = "Publishing set to {mode}"

    mode: Mode
    type: Literal["publishing_set"] = "publishing_set"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimetablePublished(_BesideTheTimetable):
    """With a second approver, the actor approved what `requested_by` asked for."""

    sentence = "Published version {published_version}{extent}{asked}"

    published_version: int
    rooms: bool = True
    requested_by: str | None = None
    type: Literal["timetable_published"] = "timetable_published"

    def details(self) -> dict[str, object]:
        asked = f", as {self.requested_by} asked" if self.requested_by else ""
        return {"extent": "" if self.rooms else ", without rooms", "asked": asked}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class SecondApproverSet(_BesideTheTimetable):
    """While it is `required`, whoever asked for a proposal or a publication cannot approve it."""

    sentence = "A second approver is {how} required"

    required: bool
    type: Literal["second_approver_set"] = "second_approver_set"

    def details(self) -> dict[str, object]:
        return {"how": "now" if self.required else "no longer"}


PublishingEvent = PublishingSet | TimetablePublished | SecondApproverSet
PUBLISHING_TYPES = (PublishingSet.type, TimetablePublished.type, SecondApproverSet.type)
