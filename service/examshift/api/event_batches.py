"""A request's list of events, which is counted first, and then checked one event at a time."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from examshift.api.problem_details import MOST_ERRORS
from examshift.timetables.commands.recording import require_within
from examshift_engine.formats.json_files import checked_event
from examshift_engine.model.changes import Change


@dataclass(frozen=True)
class _Unchecked:
    values: list[object]


def _deferring(values: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    return _Unchecked(values) if isinstance(values, list) else validate(values)


EventBatch = Annotated[list[Change], WrapValidator(_deferring)]


def as_sent(batch: list[Change] | _Unchecked) -> list[object]:
    return batch.values if isinstance(batch, _Unchecked) else list(batch)


def all_valid(batch: list[Change] | _Unchecked, limit: int) -> list[Change]:
    require_within(len(values := as_sent(batch)), limit)
    changes, errors = [], []
    for index, value in enumerate(values):
        try:
            changes.append(checked_event(value))
        except ValidationError as error:
            errors += [{**one, "loc": ("body", index, *one["loc"])} for one in error.errors()]
            if len(errors) >= MOST_ERRORS:
                break
    if errors:
        raise RequestValidationError(errors)
    return changes
