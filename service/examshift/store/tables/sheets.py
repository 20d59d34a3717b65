"""The record of which sheets were printed."""

from sqlalchemy import Text
from sqlmodel import Field

from examshift.store.tables.base import Owned


class PrintRow(Owned, table=True):
    """`data` names sheets and holds their digests, but nothing that is on them."""

    __tablename__ = "sheet_prints"

    actor: str
    data: str = Field(sa_type=Text)
