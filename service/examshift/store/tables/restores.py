"""When each log was put back from a backup."""

from sqlalchemy import Text
from sqlmodel import Field

from examshift.store.tables.base import Owned


class RestoreRow(Owned, table=True):
    """The log was put back to `version`. Consumers may have seen later events, which are lost."""

    __tablename__ = "restores"

    version: int
    streamed_to: str = Field(default="[]", sa_type=Text)  # JSON: the callers that have streamed since
