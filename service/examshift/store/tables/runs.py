"""Long solves."""

from datetime import datetime

from sqlalchemy import Text
from sqlmodel import Field, SQLModel

from examshift.store.tables.base import Owned, later_field


class RunRow(Owned, table=True):
    __tablename__ = "runs"

    request: str = Field(sa_type=Text)
    actor: str
    automatic: bool = False
    state: str = Field(default="queued", index=True)
    cancelling: bool = False
    base_version: int | None = None
    finished_at: datetime | None = later_field()
    proposal_id: str | None = None
    error: str | None = None


class RunPartRow(SQLModel, table=True):
    """One seed of a run: the unit that a worker takes."""

    __tablename__ = "run_parts"

    run_id: str = Field(foreign_key="runs.id", primary_key=True)
    number: int = Field(primary_key=True)
    state: str = Field(default="queued", index=True)
    attempts: int = 0
    heartbeat_at: datetime | None = later_field()
    progress: str | None = Field(default=None, sa_type=Text)
    result: str | None = Field(default=None, sa_type=Text)
