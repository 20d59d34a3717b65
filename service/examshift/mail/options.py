"""What an office chooses for one timetable's mail. The server's own settings come from the environment."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator
from sqlmodel import Session

from examshift.store.tables import MailSettingRow
from examshift_engine.formats.addresses import mailbox
from examshift_engine.model.fields import Text


class MailOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    enabled: Annotated[bool, Field(description="Tell people of each publication from now on.")] = False
    reply_to: Annotated[Text, Field(description="Where replies go.", examples=["exams@example.edu"])] = ""
    footer: Annotated[Text, Field(description="Ends every message: whom to ask, say.")] = ""
    quiet_seconds: Annotated[
        int,
        Field(ge=0, le=86_400, description="While publishing is automatic, wait for a pause this long."),
    ] = 120

    @field_validator("reply_to")
    @classmethod
    def _is_a_mailbox(cls, text: str) -> str:
        if text := text.strip():
            mailbox(text)
        return text


def options_in(session: Session, timetable: str) -> MailOptions:
    row = session.get(MailSettingRow, timetable)
    return MailOptions.model_validate_json(row.data) if row else MailOptions()
