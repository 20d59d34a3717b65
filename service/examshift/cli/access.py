"""The commands for colleagues who have signed on."""

from typing import Annotated

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.lazy import colleagues

colleague = typer.Typer(no_args_is_help=True, help="List those who have signed on, and end their sessions.")


@colleague.command("list")
def list_colleagues(as_json: options.Json = False) -> None:
    """List the colleagues whom single sign-on has let in."""
    with database.open_repo() as repo:
        found = colleagues.list_colleagues(repo, database.caller())
    if as_json:
        return render.print_json({"items": found})
    rows = []
    for one in found:
        roles = (":".join(filter(None, (grant.role, grant.timetable_id))) for grant in one.roles)
        seen = showing.local_time(one.signed_in_at)
        rows.append((one.id, one.name, ", ".join(one.groups), ", ".join(roles), seen, one.sessions))
    render.print_table(None, ("Id", "Name", "Groups", "Roles", "Last signed in", "Sessions"), rows)


@colleague.command()
def sign_out(
    colleague_id: Annotated[str, typer.Argument(metavar="ID", help="As colleague list shows it.")],
) -> None:
    """End all of a colleague's sessions, at once."""
    with database.open_repo() as repo:
        ended = colleagues.end_sessions(repo, database.caller(), colleague_id)
    render.say(f"Ended the sessions of {ended.name}.")
