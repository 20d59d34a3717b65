"""Scenarios and archiving, and a log that goes when its timetable does."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("timetables", sa.Column("parent_id", sa.String))
    op.add_column("timetables", sa.Column("base_version", sa.Integer))
    op.add_column("timetables", sa.Column("applied_version", sa.Integer))
    op.add_column("timetables", sa.Column("archived_at", sa.DateTime(timezone=True)))
    op.add_column("answers", sa.Column("timetable_id", sa.String))
    if op.get_bind().dialect.name == "postgresql":
        let_whole_logs_go_on_postgres()
    else:
        let_whole_logs_go_on_sqlite()


def let_whole_logs_go_on_postgres() -> None:
    op.execute("DROP TRIGGER events_are_append_only ON events")
    op.execute(
        "CREATE TRIGGER events_are_append_only BEFORE UPDATE OR TRUNCATE ON events "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_to_alter_events()"
    )
    # Both functions name the schema, so that neither depends on a session's search path.
    op.execute(
        "CREATE FUNCTION refuse_to_delete_events() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ DECLARE kept boolean; BEGIN "
        "EXECUTE 'SELECT EXISTS (SELECT 1 FROM ' || quote_ident(TG_TABLE_SCHEMA) || '.timetables "
        "WHERE id IN (SELECT timetable_id FROM gone))' INTO kept; IF kept THEN "
        "RAISE EXCEPTION 'events are append-only' USING ERRCODE = 'restrict_violation'; "
        "END IF; RETURN NULL; END $$"
    )
    op.execute(
        "CREATE TRIGGER events_refuse_delete AFTER DELETE ON events REFERENCING OLD TABLE AS gone "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_to_delete_events()"
    )
    op.execute(
        "CREATE FUNCTION delete_whole_log() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN EXECUTE 'DELETE FROM ' || quote_ident(TG_TABLE_SCHEMA) || '.events "
        "WHERE timetable_id = $1' USING OLD.id; RETURN NULL; END $$"
    )
    # Triggers fire in order of name, and the capital puts this before the foreign key's RI_ConstraintTrigger.
    op.execute(
        'CREATE TRIGGER "Log_goes_with_timetable" AFTER DELETE ON timetables '
        "FOR EACH ROW EXECUTE FUNCTION delete_whole_log()"
    )


def let_whole_logs_go_on_sqlite() -> None:
    op.execute("DROP TRIGGER events_refuse_delete")
    op.execute(
        "CREATE TRIGGER events_refuse_delete BEFORE DELETE ON events "
        "WHEN EXISTS (SELECT 1 FROM timetables WHERE id = OLD.timetable_id) "
        "BEGIN SELECT RAISE(ABORT, 'events are append-only'); END"
    )
    op.execute(
        "CREATE TRIGGER log_goes_with_timetable AFTER DELETE ON timetables "
        "BEGIN DELETE FROM events WHERE timetable_id = OLD.id; END"
    )
