"""Idempotency keys: a request's result is stored in the transaction that carries the request out."""

import hashlib
from dataclasses import dataclass
from datetime import timedelta
from typing import Generic, TypeVar

from pydantic import BaseModel
from pydantic_core import to_json, to_jsonable_python
from sqlalchemy import bindparam, delete, insert, select
from sqlmodel import Session

from examshift.errors import KeyReused
from examshift.store.tables import AnswerRow, now, table_of
from examshift.timetables.caller import Caller

KEPT_FOR = timedelta(days=30)
Answer = TypeVar("Answer", bound=BaseModel)

_ANSWERS = table_of(AnswerRow)
_FIND = select(_ANSWERS.c.fingerprint, _ANSWERS.c.data).where(
    _ANSWERS.c.actor == bindparam("actor"), _ANSWERS.c.key == bindparam("key")
)
_ADD = insert(_ANSWERS)


@dataclass(frozen=True)
class Ask(Generic[Answer]):
    """A request: who makes it, the type of its answer, and the values that tell it from any other."""

    caller: Caller
    answer: type[Answer]
    values: tuple[object, ...]

    def recall(self, session: Session) -> Answer | None:
        if self.caller.idempotency_key is None:
            return None
        row = session.connection().execute(_FIND, self._key()).first()
        if row is None:
            return None
        if row.fingerprint != self._fingerprint():
            raise KeyReused("this Idempotency-Key was already used for a different request")
        return self.answer.model_validate_json(row.data)

    def remember(self, session: Session, answer: Answer) -> None:
        if self.caller.idempotency_key is not None:
            row = {"fingerprint": self._fingerprint(), "created_at": now(), "data": answer.model_dump_json()}
            session.connection().execute(_ADD, self._key() | row)

    def _key(self) -> dict[str, object]:
        return {"actor": self.caller.name, "key": self.caller.idempotency_key}

    def _fingerprint(self) -> str:
        # Nulls are left out, so that a retry still matches after an upgrade adds an optional field.
        values = to_jsonable_python(self.values, bytes_mode="base64", exclude_none=True)
        return hashlib.sha256(to_json(values)).hexdigest()


def forget_old_answers(session: Session) -> None:
    session.connection().execute(delete(_ANSWERS).where(_ANSWERS.c.created_at < now() - KEPT_FOR))
