"""Idempotency keys: a request's result is stored in the transaction that carries the request out."""

import hashlib
from dataclasses import dataclass
from datetime import timedelta
from typing import Generic, TypeVar

from pydantic import BaseModel
from pydantic_core import to_json, to_jsonable_python
from sqlalchemy import bindparam, delete, insert, select
from sqlmodel import Session

from examshift.errors import Conflict, KeyReused
from examshift.store.tables import IdempotencyRow, now, table_of
from examshift.timetables.caller import Caller

KEPT_FOR = timedelta(days=30)  # far longer than a client goes on retrying
# Fields that the first release's requests lacked, and whose default is empty but not null.
LATER_FIELDS = frozenset(
    {"no_sitting", "head_count", "seats_assumed", "late_marking", "scripts_a_day", "full_rooms"}
    | {"tight_rooms", "spare_seats", "spare_percent", "sparse_rooms", "sparse_percent"}
    | {"department", "suite"}
)
ERASED = ""  # in place of an answer that named people, so that a retry is still not carried out again
Result = TypeVar("Result", bound=BaseModel)

_KEYS = table_of(IdempotencyRow)
_FIND = select(_KEYS.c.fingerprint, _KEYS.c.data).where(
    _KEYS.c.actor == bindparam("actor"), _KEYS.c.key == bindparam("key")
)
_ADD = insert(_KEYS)


@dataclass(frozen=True)
class IdempotentCall(Generic[Result]):
    """A request: who makes it, the type of its result, and the values that tell it from any other.

    `detail` tells apart requests that an earlier release took for the same, and stored without it.
    """

    caller: Caller
    result_type: type[Result]
    values: tuple[object, ...]
    detail: object = None

    def stored_result(self, session: Session) -> Result | None:
        if self.caller.idempotency_key is None:
            return None
        own = self._key()
        # An earlier release stored every key under the name alone. There, only a match is surely ours.
        for key in (own, own | {"actor": self.caller.name}) if self.caller.timetable else (own,):
            if row := session.connection().execute(_FIND, key).first():
                if row.fingerprint in map(self._fingerprint, (self.detail, None)):
                    if row.data == ERASED:
                        raise Conflict("this request was carried out before, and its answer has been erased")
                    return self.result_type.model_validate_json(row.data)
                if key is own:
                    raise KeyReused("this Idempotency-Key was already used for a different request")
        return None

    def store_result(self, session: Session, result: Result, timetable: str) -> None:
        if self.caller.idempotency_key is not None:
            row = {
                "fingerprint": self._fingerprint(self.detail),
                "created_at": now(),
                "timetable_id": timetable,
                "data": result.model_dump_json(),
            }
            session.connection().execute(_ADD, self._key() | row)

    def _key(self) -> dict[str, object]:
        # No name holds a line break.
        owner = "\n".join(filter(None, (self.caller.name, self.caller.timetable)))
        return {"actor": owner, "key": self.caller.idempotency_key}

    def _fingerprint(self, detail: object) -> str:
        # Nulls are left out, so that a retry still matches after an upgrade adds an optional field.
        values = self.values if detail is None else (*self.values, detail)
        plain = to_jsonable_python(values, bytes_mode="base64", exclude_none=True)
        return hashlib.sha256(to_json(_without_unused_additions(plain))).hexdigest()


def _without_unused_additions(value: object) -> object:
    if isinstance(value, dict):
        kept = ((key, part) for key, part in value.items() if part or key not in LATER_FIELDS)
        return {key: _without_unused_additions(part) for key, part in kept}
    return list(map(_without_unused_additions, value)) if isinstance(value, list) else value


def purge_old_keys(session: Session) -> None:
    session.connection().execute(delete(_KEYS).where(_KEYS.c.created_at < now() - KEPT_FOR))
