"""The messages of a webhook that follows the published version. They hold nothing of the draft."""

from dataclasses import replace
from datetime import datetime
from typing import Literal

from pydantic import BaseModel
from sqlmodel import Session

from examshift.store.tables import RestoreRow
from examshift.timetables.domain.duty_notices import duty_notices
from examshift.timetables.queries import history, publications
from examshift.timetables.queries.publications import Publication
from examshift.timetables.repository import Repository


class PublishedChanges(BaseModel):
    """A publication against the one before. `students`, `staff` and `invigilators` have news.

    Unless `rooms` is true, no placement that it publishes names a room. `restored` marks no publication:
    the log was put back to `version`, so read the published timetable again.
    """

    timetable_id: str
    version: int
    published_version: int
    previous_version: int | None
    rooms: bool
    moves: list[history.DiffMove]
    exams_added: list[str]
    exams_cancelled: list[str]
    students: list[str]
    staff: list[str]
    restored: bool = False
    invigilators: list[str] = []


class PublishedMessage(BaseModel):
    type: Literal["timetable.published"] = "timetable.published"
    timestamp: datetime
    data: PublishedChanges

    @property
    def moves_anyone(self) -> bool:
        return bool(self.data.moves or self.data.students or self.data.staff or self.data.invigilators)


def messages_after(
    repo: Repository, timetable: str, after: int, limit: int
) -> tuple[list[PublishedMessage], int]:
    """With the version up to which the log has been read, so that a draft is not looked at twice."""
    newest = publications.publishing_of(repo, timetable).version
    found = publications.list_publications(repo, timetable, after=after, limit=limit)
    reached = max([one.version for one in found] + [newest] * (len(found) < limit))
    return [_message(repo, timetable, one) for one in found], reached


def restore_message(session: Session, restore: RestoreRow) -> PublishedMessage:
    standing = publications.publishing_in(session, restore.timetable_id)
    return PublishedMessage(
        timestamp=restore.created_at,
        data=PublishedChanges(
            timetable_id=restore.timetable_id,
            version=restore.version,
            published_version=standing.published_version or 0,
            previous_version=None,
            rooms=standing.rooms,
            moves=[],
            exams_added=[],
            exams_cancelled=[],
            students=[],
            staff=[],
            restored=True,
        ),
    )


def _message(repo: Repository, timetable: str, publication: Publication) -> PublishedMessage:
    previous = publications.in_force_at(repo, timetable, publication.version - 1)
    before = publications.state_of(repo, timetable, previous) if previous else None
    after = publications.state_of(repo, timetable, publication)
    start = before or replace(after, problem=replace(after.problem, exams={}), timetable={})
    moved, told = history.diff(start, after), publications.changes_between(before, after)
    duties = duty_notices(before.problem if before else None, after.problem, after.told_at)
    return PublishedMessage(
        timestamp=publication.at,
        data=PublishedChanges(
            timetable_id=timetable,
            version=publication.version,
            published_version=publication.published_version,
            previous_version=previous.published_version if previous else None,
            rooms=publication.rooms,
            moves=moved.moves,
            exams_added=moved.exams_added,
            exams_cancelled=moved.exams_cancelled,
            students=sorted({one.person for one in told if one.role == "student"}),
            staff=sorted({one.person for one in told if one.role == "staff"}),
            invigilators=sorted({one.invigilator for one in duties}),
        ),
    )
