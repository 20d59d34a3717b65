"""The JSON Schema of logged events: one for each type, told apart by `type`."""

from copy import copy
from functools import cache, reduce
from operator import or_
from typing import Annotated, Any

from pydantic import BaseModel, Field, GetJsonSchemaHandler, TypeAdapter, create_model
from typing_extensions import TypeAliasType

from examshift.timetables.domain.events import EVENT_TYPES, TimetableImported
from examshift.timetables.domain.lifecycle import ExamsImported
from examshift.timetables.domain.seat_events import SeatsGiven, SeatsRenumbered

ANY_EVENT = "AnyEvent"
# Fields that hold everyone's enrolments or seats, and so are left out of the history.
BULK_FIELDS = {
    TimetableImported.type: ("contents",),
    ExamsImported.type: ("exam_list", "people"),
    SeatsGiven.type: ("seat_changes",),
    SeatsRenumbered.type: ("seat_changes",),
}


class ByType:
    """Annotates a model that holds an event's own fields as extras, so that its schema names them."""

    def __init__(self, envelope: type[BaseModel]) -> None:
        self._envelope = envelope

    def __get_pydantic_json_schema__(self, _: Any, handler: GetJsonSchemaHandler) -> Any:
        return handler(_any_event(self._envelope).core_schema)


@cache
def _any_event(envelope: type[BaseModel]) -> TypeAdapter[Any]:
    union = reduce(or_, (_logged(envelope, event) for event in EVENT_TYPES.values()))
    naming: Any = TypeAliasType  # made at run time, which a type checker cannot follow
    return TypeAdapter(naming(ANY_EVENT, Annotated[union, Field(discriminator="type")]))


def _logged(envelope: type[BaseModel], event: Any) -> Any:
    left_out = {*envelope.model_fields, *BULK_FIELDS.get(event.type, ())}
    fields = event.__pydantic_fields__
    own: dict[str, Any] = {
        name: (field.annotation, copy(field)) for name, field in fields.items() if name not in left_out
    }
    own["type"] = (fields["type"].annotation, ...)
    return create_model(f"Logged{event.__name__}", __base__=envelope, __doc__=event.__doc__, **own)
