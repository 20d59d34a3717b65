"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True)


def key(name: str, kind: Any = sa.String, *references: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *references, primary_key=True, autoincrement=False)


def required(name: str, kind: Any = sa.String, *references: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *references, nullable=False, **options)


def optional(name: str, kind: Any = sa.String, *references: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *references, nullable=True, **options)


def owner() -> sa.Column[Any]:
    return required("timetable_id", sa.String, sa.ForeignKey("timetables.id"), index=True)


def upgrade() -> None:
    create_log()
    create_decisions()
    create_access()
    create_webhooks()
    if op.get_bind().dialect.name == "postgresql":
        guard_events_on_postgres()
        create_job_queue()
    else:
        guard_events_on_sqlite()


def create_log() -> None:
    op.create_table(
        "timetables",
        key("id"),
        required("name"),
        required("created_at", TIME),
        required("version", sa.Integer),
        required("hash"),
        required("updated_at", TIME),
        optional("auto_repair", sa.Text),
        required("auto_repaired_version", sa.Integer),
    )
    op.create_table(
        "events",
        key("timetable_id", sa.String, sa.ForeignKey("timetables.id")),
        key("version", sa.Integer),
        required("batch", sa.Integer),
        required("at", TIME),
        required("actor"),
        optional("reason"),
        required("type"),
        required("schema_version", sa.Integer),
        required("data", sa.Text),
        required("hash"),
        sa.Index("ix_events_at", "timetable_id", "at", "version"),
        sa.Index("ix_events_type", "timetable_id", "type", "version"),
    )
    op.create_table(
        "event_subjects",
        key("timetable_id"),
        key("kind"),
        key("subject"),
        key("version", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "snapshots",
        key("timetable_id", sa.String, sa.ForeignKey("timetables.id")),
        key("version", sa.Integer),
        required("data", sa.LargeBinary),
    )
    op.create_table(
        "answers",
        key("actor"),
        key("key"),
        required("fingerprint"),
        required("created_at", TIME, index=True),
        required("data", sa.Text),
    )


def create_decisions() -> None:
    op.create_table(
        "proposals",
        key("id"),
        owner(),
        required("base_version", sa.Integer),
        required("created_at", TIME),
        required("actor"),
        optional("run_id", unique=True),
        required("data", sa.Text),
        required("state"),
        optional("decided_at", TIME),
        optional("decided_by"),
        optional("reason"),
        optional("accepted_version", sa.Integer),
    )
    op.create_table(
        "runs",
        key("id"),
        owner(),
        required("request", sa.Text),
        required("actor"),
        required("automatic", sa.Boolean),
        required("state", index=True),
        required("cancelling", sa.Boolean),
        optional("base_version", sa.Integer),
        required("created_at", TIME),
        optional("finished_at", TIME),
        optional("proposal_id"),
        optional("error"),
    )
    op.create_table(
        "run_parts",
        key("run_id", sa.String, sa.ForeignKey("runs.id")),
        key("number", sa.Integer),
        required("state", index=True),
        required("attempts", sa.Integer),
        optional("heartbeat_at", TIME),
        optional("progress", sa.Text),
        optional("result", sa.Text),
    )


def create_access() -> None:
    op.create_table(
        "tokens",
        key("id"),
        required("name"),
        required("role"),
        optional("timetable_id", sa.String, sa.ForeignKey("timetables.id")),
        required("digest", unique=True),
        required("from_environment", sa.Boolean),
        required("created_at", TIME),
        optional("revoked_at", TIME),
    )
    op.create_table(
        "links",
        key("id"),
        owner(),
        required("kind"),
        required("subject"),
        required("digest", unique=True),
        required("created_at", TIME),
        optional("revoked_at", TIME),
    )


def create_webhooks() -> None:
    op.create_table(
        "webhooks",
        key("id"),
        owner(),
        required("url"),
        required("secret"),
        required("moves_only", sa.Boolean),
        required("relayed_version", sa.Integer),
        required("created_at", TIME),
        optional("disabled_at", TIME),
    )
    op.create_table(
        "deliveries",
        key("webhook_id", sa.String, sa.ForeignKey("webhooks.id")),
        key("version", sa.Integer),
        required("body", sa.Text),
        required("state", index=True),
        required("attempts", sa.Integer),
        required("due_at", TIME),
        optional("outcome"),
    )


def guard_events_on_postgres() -> None:
    op.execute(
        "CREATE FUNCTION refuse_to_alter_events() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION 'events are append-only' USING ERRCODE = 'restrict_violation'; END $$"
    )
    op.execute(
        "CREATE TRIGGER events_are_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON events "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_to_alter_events()"
    )


def guard_events_on_sqlite() -> None:
    refuse = "BEGIN SELECT RAISE(ABORT, 'events are append-only'); END"
    op.execute(f"CREATE TRIGGER events_refuse_update BEFORE UPDATE ON events {refuse}")
    op.execute(f"CREATE TRIGGER events_refuse_delete BEFORE DELETE ON events {refuse}")
    # INSERT OR REPLACE deletes a row without firing the delete trigger.
    op.execute(
        "CREATE TRIGGER events_refuse_replace BEFORE INSERT ON events WHEN EXISTS "
        f"(SELECT 1 FROM events WHERE timetable_id = NEW.timetable_id AND version = NEW.version) {refuse}"
    )


def create_job_queue() -> None:
    from procrastinate.schema import SchemaManager

    op.get_bind().exec_driver_sql(SchemaManager.get_schema(), execution_options={"no_parameters": True})
