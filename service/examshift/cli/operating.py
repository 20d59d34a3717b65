"""The commands that run and look after the service."""

from typing import Annotated, Literal

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.lazy import catalogue, logs, server, settings, tokens

PANEL = "With a database (EXAMSHIFT_DATABASE_URL; by default ./examshift.db)"

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]


def serve(
    port: Port = 8000,
    host: Annotated[str, typer.Option(help="0.0.0.0 opens it to other machines.")] = "127.0.0.1",
) -> None:
    """Serve the API and the console."""
    with render.errors():
        listener = server.listen(host, port)
    with listener, database.open_repo(create=True) as repo:
        logs.configure_logs(repo.settings.log_level)
        if token := tokens.ensure_admin(repo):
            render.say(f"Admin token, shown only this once: {token}", "bold")
        if repo.database.is_postgres:
            render.say(
                "Optimisations, long repairs and automatic repairs need: examshift worker", "dim", render.err
            )
        server.serve(repo, listener, lambda url: render.say(f"Serving {repo.database} at {url}"))


def worker(
    concurrency: Annotated[int, typer.Option(min=1, max=16, help="Solves at once; one for each core.")] = 1,
) -> None:
    """Carry out runs from PostgreSQL. Start any number, on any machines."""
    import asyncio

    from examshift.runs.worker import require_postgres, work

    with render.errors():
        require_postgres(settings.read_settings())
    with database.open_repo() as repo:
        logs.configure_logs(repo.settings.log_level)
        asyncio.run(work(repo, concurrency))


def migrate() -> None:
    """Make or upgrade the tables, and do nothing else. For when the service's own role may not."""
    with database.open_repo(create=True) as repo:
        render.say(f"The tables in {repo.database} are up to date.")


token = typer.Typer(no_args_is_help=True, help="Make, list and revoke the API's tokens.")


@token.command()
def create(
    name: Annotated[str, typer.Argument(help="Recorded as the actor of the token's events.")],
    role: Annotated[
        Literal["viewer", "feeder", "scheduler", "admin", "observer", "write-only", "monitor"],
        typer.Option(
            metavar="ROLE", help="monitor, write-only, observer, viewer, feeder, scheduler or admin."
        ),
    ] = "viewer",
    timetable: Annotated[str | None, typer.Option(help="Limit it to this timetable.")] = None,
    as_json: options.Json = False,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    with database.open_repo(create=True) as repo:
        made = tokens.create(
            repo, database.caller(), name, role, timetable and catalogue.find(repo, timetable)
        )
    if as_json:
        return render.print_json(made)
    render.say(
        f"Token {made.id}, for {made.name} as {made.role}. It is shown only this once.", console=render.err
    )
    render.say(made.token)


@token.command("list")
def list_tokens(as_json: options.Json = False) -> None:
    """List the tokens, without their secrets."""
    with database.open_repo() as repo:
        found = tokens.list_tokens(repo, database.caller())
    if as_json:
        return render.print_json({"items": found})
    rows = []
    for item in found:
        revoked = item.revoked_at and showing.local_time(item.revoked_at)
        rows.append((item.id, item.name, item.role, item.timetable_id or "all", revoked))
    render.print_table(None, ("Id", "Name", "Role", "Timetable", "Revoked"), rows)


@token.command()
def revoke(token_id: Annotated[str, typer.Argument(metavar="ID", help="As token list shows it.")]) -> None:
    """Stop a token from working, at once."""
    with database.open_repo() as repo:
        revoked = tokens.revoke(repo, database.caller(), token_id)
    render.say(f"Revoked token {revoked.id}, of {revoked.name}.")
