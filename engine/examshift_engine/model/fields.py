"""Field types shared by the model's records. Their bounds keep every sum inside 64 bits."""

from typing import Annotated

from pydantic import ConfigDict, Field, PlainSerializer, StringConstraints

RECORD = ConfigDict(extra="forbid")
MAX_ROOMS_OF_AN_EXAM = 64
MOST_TEXT = 2000

Id = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
# Long enough for a sitting's id, which is made from its exam's id and its students' needs.
PaperId = Annotated[str, StringConstraints(min_length=1, max_length=2000, pattern=r"^[^\x00-\x1f\x7f]*$")]
Text = Annotated[str, StringConstraints(max_length=MOST_TEXT, pattern=r"^[^\x00]*$")]
# Sorted when written, so that equal values give equal JSON.
Ids = Annotated[
    frozenset[Id], PlainSerializer(lambda ids: sorted(ids), return_type=list[str], when_used="json")
]

Count = Annotated[int, Field(ge=0, le=1_000_000, strict=True)]
Weight = Annotated[int, Field(ge=0, le=1_000_000, strict=True)]
Minutes = Annotated[int, Field(ge=0, le=1440, strict=True)]
RoomLimit = Annotated[int, Field(ge=0, le=MAX_ROOMS_OF_AN_EXAM, strict=True)]
Attendance = Annotated[float, Field(gt=0, le=10, strict=True)]
