"""The answers with which a timetable's files were read, kept for its next file.

They are no fact about the timetable, so they lie beside the log and make no version.
"""

from pydantic import TypeAdapter
from sqlmodel import Session

from examshift.store.tables import ReadAnswersRow
from examshift_engine.formats import Answers

_ANSWERS = TypeAdapter(Answers)


def load(session: Session, timetable: str) -> Answers:
    row = session.get(ReadAnswersRow, timetable)
    return _ANSWERS.validate_json(row.data) if row else Answers()


def add(session: Session, timetable: str, given: Answers, *, afresh: bool = False) -> None:
    """Call it under the timetable's lock. With `afresh`, the earlier answers go."""
    if given == Answers() and not afresh:
        return
    answers = given if afresh else load(session, timetable).then(given)
    data = _ANSWERS.dump_json(answers).decode()
    session.merge(ReadAnswersRow(id=timetable, timetable_id=timetable, data=data))
