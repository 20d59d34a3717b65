"""The commands for the public timetable, and for everyone's private links."""

from typing import Annotated, Literal

import typer

from examshift.cli import database, options, render
from examshift.cli.database import TimetableName
from examshift.cli.lists import ListFile, show_list
from examshift_engine import InputError


def public(
    timetable: TimetableName,
    switch: Annotated[Literal["on", "off"] | None, typer.Argument(help="Leave it out to look.")] = None,
    as_json: options.Json = False,
) -> None:
    """Let anyone read the published timetable, without its people."""
    from examshift.access import public_timetable

    with database.open_timetable(timetable) as (repo, key):
        if switch:
            public_timetable.switch(repo, database.caller(), key, enabled=switch == "on")
        found = public_timetable.switch_of(repo, database.caller(), key)
    if as_json:
        return render.print_json(found)
    where = f"on, at {repo.settings.public_url or ''}{found.path}"
    render.say(f"The public timetable is {where if found.enabled else 'off.'}")


def links(
    timetable: TimetableName,
    role: Annotated[
        Literal["student", "staff", "invigilator"] | None, typer.Option(help="Only these.")
    ] = None,
    revoke: Annotated[str | None, typer.Option(metavar="ID", help="End one person's links.")] = None,
    renew: Annotated[str | None, typer.Option(metavar="ID", help="End them, and give a new one.")] = None,
    url: Annotated[
        str | None, typer.Option(help="The server's address; by default, EXAMSHIFT_PUBLIC_URL.")
    ] = None,
    out: ListFile = None,
    as_json: options.Json = False,
) -> None:
    """List everyone's private link, as CSV. Asking again gives the same links."""
    from examshift.mail import link_lists
    from examshift.timetables.queries import catalogue

    with database.open_repo(create=False, **({"public_url": url} if url else {})) as repo:
        key, caller, base = catalogue.find(repo, timetable), database.caller(), repo.settings.public_url
        if revoke and renew:
            raise InputError("give --revoke or --renew, not both")
        if base is None and not revoke:
            raise InputError("links need the server's address: give --url, or set EXAMSHIFT_PUBLIC_URL")
        if person := revoke or renew:
            found = link_lists.revoke(repo, caller, key, base or "", person, renew=bool(renew))
        else:
            found = link_lists.everyones(repo, caller, key, base or "", role)
        if revoke and not as_json:
            return render.say(f"Revoked the links of {revoke}.")
        show_list(repo, "links", link_lists.StandingLink, found, out, as_json)
