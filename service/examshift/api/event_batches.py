"""A request's list of events, whose faults wait until it is known whether they refuse the whole batch."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from examshift_engine.model.changes import Change


@dataclass(frozen=True)
class _Faulty:
    values: list[object]
    error: ValidationError


def _deferring(values: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(values)
    except ValidationError as error:
        if not isinstance(values, list):
            raise
        return _Faulty(values, error)


EventBatch = Annotated[list[Change], WrapValidator(_deferring)]


def as_sent(batch: list[Change] | _Faulty) -> list[object]:
    return batch.values if isinstance(batch, _Faulty) else list(batch)


def all_valid(batch: list[Change] | _Faulty) -> list[Change]:
    if isinstance(batch, _Faulty):
        raise RequestValidationError([{**one, "loc": ("body", *one["loc"])} for one in batch.error.errors()])
    return batch
