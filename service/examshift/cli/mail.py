"""The commands for contacts and e-mail."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import DryRun, TimetableName
from examshift.cli.lists import ListFile, show_list
from examshift_engine import Fault, InputError, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.messages import counted, listed
from examshift_engine.model.inputs import validated

if TYPE_CHECKING:
    from examshift.mail.previews import MailPreview

contacts_app = typer.Typer(no_args_is_help=True, help="Keep names and e-mail addresses, beside the log.")
mail_app = typer.Typer(no_args_is_help=True, help="Tell people of each publication by e-mail.")

_Person = Annotated[str, typer.Argument(metavar="ID", help="A student's or a member of staff's.")]
_Note = Annotated[str, typer.Option(metavar="TEXT", help="Opens each message.")]
_Request = Annotated[str, typer.Argument(metavar="REQUEST", help="Its id, as mail status shows it.")]
_Whose = Annotated[str | None, typer.Option(metavar="ID", help="Whose message; by default, the first.")]


def people(number: int) -> str:
    return "1 person" if number == 1 else f"{number:,} people"


@contacts_app.command("import")
def import_contacts(
    timetable: TimetableName,
    file: Annotated[Path, typer.Argument(help="A workbook or CSV of ids, names and addresses.")],
    replace: Annotated[bool, typer.Option("--replace", help="Forget contacts that are not in it.")] = False,
    partial: Annotated[
        bool, typer.Option("--partial", help="Store the good rows, and list the rest.")
    ] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADING=FIELD", help="FIELD is person, email, name, first_name or surname."),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252; by default, detected.")] = None,
    dry_run: DryRun = False,
    as_json: options.Json = False,
) -> None:
    """Add or change contacts from a spreadsheet."""
    from examshift.mail import contacts

    with database.open_timetable(timetable) as (repo, key):
        if not all("=" in text for text in column or ()):
            raise InputError(Fault("write it as HEADING=FIELD, such as Campus mail=email", "--column"))
        columns = {"contacts": dict(text.rsplit("=", 1) for text in column or ())}
        read = validated(ReadOptions, {"encoding": encoding, "columns": columns})
        sent = (file.name, formats.read_file(file), read)
        stored = contacts.upload(
            repo, database.caller(), key, *sent, replace=replace, partial=partial, dry_run=dry_run
        )
    if as_json:
        return render.print_json(stored)
    for note in stored.assumptions:
        render.say(note, "dim")
    for fault in stored.rejects:
        render.say(f"Left out: {fault}", "yellow")
    counts = (f"{getattr(stored, word):,} {word}" for word in ("added", "changed", "unchanged", "removed"))
    render.say(f"Contacts: {', '.join(counts)}.{' Nothing was stored.' * dry_run}")
    if stored.without_exam:
        render.say(f"No exam was found for {stored.without_exam:,} of them.")
    if stored.without_address:
        render.say(f"There is no address for {people(stored.without_address)}; see contacts list --missing.")


@contacts_app.command("list")
def list_contacts(
    timetable: TimetableName,
    missing: Annotated[bool, typer.Option("--missing", help="Only people with no address.")] = False,
    out: ListFile = None,
    as_json: options.Json = False,
) -> None:
    """List everyone who has an exam or a contact, as CSV."""
    from examshift.mail import contacts

    with database.open_timetable(timetable) as (repo, key):
        found = contacts.list_contacts(repo, database.caller(), key, missing=missing)
        show_list(repo, "contacts", contacts.ListedContact, found, out, as_json)


@contacts_app.command("set")
def set_contact(timetable: TimetableName, person: _Person, email: str, name: str = "") -> None:
    """Add or mend one contact."""
    from examshift.mail import contacts

    with database.open_timetable(timetable) as (repo, key):
        stored = contacts.put_one(repo, database.caller(), key, person, name, email)
    render.say(f"Stored the contact of {person}{', who has no exam' * stored.without_exam}.")


@contacts_app.command("remove")
def remove_contact(timetable: TimetableName, person: _Person) -> None:
    """Forget one person's name and address."""
    from examshift.mail import contacts

    with database.open_timetable(timetable) as (repo, key):
        contacts.remove(repo, database.caller(), key, person)
    render.say(f"Removed the contact of {person}.")


@mail_app.command("on")
def switch_on(
    timetable: TimetableName,
    reply_to: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where replies go.")] = None,
    footer: Annotated[str | None, typer.Option(metavar="TEXT", help="Ends every message.")] = None,
    quiet_seconds: Annotated[
        int | None, typer.Option(help="While publishing is automatic, wait for a pause this long.")
    ] = None,
) -> None:
    """Mail each publication from now on, or change the options. Nothing earlier is sent."""
    from examshift.mail import commands

    typed = {"reply_to": reply_to, "footer": footer, "quiet_seconds": quiet_seconds}
    with database.open_timetable(timetable) as (repo, key):
        given = {name: value for name, value in typed.items() if value is not None}
        commands.set_options(repo, database.caller(), key, enabled=True, **given)
    render.say("Mail is on. People will be told of each publication from now on.")


@mail_app.command("off")
def switch_off(timetable: TimetableName) -> None:
    """Send no more, and stop the messages that wait."""
    from examshift.mail import commands

    with database.open_timetable(timetable) as (repo, key):
        commands.set_options(repo, database.caller(), key, enabled=False)
    render.say("Mail is off.")


@mail_app.command()
def status(timetable: TimetableName, as_json: options.Json = False) -> None:
    """Show whether mail is on, and how each mailing stands."""
    from examshift.mail import holds, reports

    with database.open_timetable(timetable) as (repo, key):
        found = reports.status(repo, database.caller(), key)
    if as_json:
        return render.print_json(found)
    render.say(f"Mail is {'on' if found.options.enabled else 'off'}.")
    if not found.server_set:
        render.say("No mail server is set here (EXAMSHIFT_SMTP_HOST).", "yellow")
    if found.held:
        render.say(f"{holds.WARNING} The commands are mail tell --everyone and mail resume.", "red")
    if found.trouble:
        render.say(f"Held up: {found.trouble}", "red")
    for asked in found.requests:
        render.say(f"Request {asked.id}: {asked.actor} asks to {asked.purpose}: {asked.text}", "yellow")
    if found.mailings:
        headings = ("Mailing", "When", "Version", "Asked by", "Waiting", "Sent", "Not reached", "Superseded")
        rows = (
            (one.number, showing.local_time(one.created_at), one.version, one.requested_by, *counts)
            for one in found.mailings
            for counts in [(one.waiting, one.sent, one.not_reached, one.superseded)]
        )
        render.print_table(None, headings, rows)


@mail_app.command()
def preview(
    timetable: TimetableName,
    of: Annotated[
        Literal["next", "latest", "everyone"],
        typer.Option(help="Publishing now, the latest publication, or telling everyone."),
    ] = "next",
    rooms: Annotated[bool | None, typer.Option(help="As for publishing.")] = None,
    version: Annotated[int | None, typer.Option(min=1, help="The version that would be published.")] = None,
    person: _Whose = None,
    limit: Annotated[int, typer.Option(min=0, help="How many messages to show.")] = 1,
    as_json: options.Json = False,
) -> None:
    """Show who would be told, and their messages. Nothing is sent."""
    from examshift.mail import previews

    with database.open_timetable(timetable) as (repo, key):
        found = previews.preview(
            repo, database.caller(), key, of, rooms=rooms, version=version, person=person, limit=limit
        )
    if as_json:
        return render.print_json(found)
    print_mail(found)
    if not found.enabled:
        render.say("Mail is off, so none of this will be sent.", "yellow")


def print_mail(found: "MailPreview") -> None:
    if not found.people:
        return render.say("Nobody would be told anything.")
    addressed = found.people - len(found.without_address)
    taking = f", in about {counted(found.minutes, 'minute')}" * bool(addressed)
    render.say(f"This concerns {people(found.people)}. {counted(addressed, 'message')} would go out{taking}.")
    if found.without_address:
        render.say(f"There is no address for {listed(found.without_address)}.", "yellow")
    for draft in found.messages:
        render.say(
            f"\nTo: {draft.email or f'{draft.person}, who has no address'}\nSubject: {draft.subject}", "bold"
        )
        render.say("Attached: exams.ics\n" if draft.calendar else "", "bold")
        render.say(draft.text)


@mail_app.command("test")
def send_test(
    timetable: TimetableName, to: Annotated[str, typer.Argument(metavar="ADDRESS")], person: _Whose = None
) -> None:
    """Send one person's message to another address, now."""
    from examshift.mail import previews

    with database.open_timetable(timetable) as (repo, key):
        sent = previews.send_test(repo, database.caller(), key, to, person)
    render.say(f"The mail server has taken a test message for {sent.to}.")


@mail_app.command()
def tell(
    timetable: TimetableName,
    everyone: Annotated[bool, typer.Option("--everyone", help="All students and staff.")] = False,
    person: Annotated[list[str] | None, typer.Option(metavar="ID", help="May be repeated.")] = None,
    note: _Note = "",
    actor: database.Actor = None,
) -> None:
    """Send people their published timetable, whether or not it has changed."""
    from examshift.mail import commands

    with database.open_timetable(timetable) as (repo, key):
        if everyone == bool(person):
            raise InputError("give either --everyone or --person")
        queued = commands.tell(repo, database.caller(actor), key, person or None, note)
    render.say(f"Queued mail for {people(queued.messages)}.")
    if missing := queued.people - queued.messages:
        render.say(f"There is no address for {people(missing)}; see mail not-reached.", "yellow")


@mail_app.command()
def resume(timetable: TimetableName) -> None:
    """End the hold after a restore that lost no publication. If one was lost, tell everyone instead."""
    from examshift.mail import commands

    with database.open_timetable(timetable) as (repo, key):
        commands.resume(repo, database.caller(), key)
    render.say("Mail is not held.")


@mail_app.command()
def approve(timetable: TimetableName, request: _Request, actor: database.Actor = None) -> None:
    """Send a colleague's note, or use their footer or reply address."""
    from examshift.mail import commands

    with database.open_timetable(timetable) as (repo, key):
        commands.approve(repo, database.caller(actor), key, request)
    render.say("The request is approved.")


@mail_app.command()
def decline(timetable: TimetableName, request: _Request, actor: database.Actor = None) -> None:
    """Decline a colleague's note, footer or reply address."""
    from examshift.mail import commands

    with database.open_timetable(timetable) as (repo, key):
        decided = commands.decline(repo, database.caller(actor), key, request)
    render.say(f"The request is {decided.state}.")


@mail_app.command()
def not_reached(timetable: TimetableName, out: ListFile = None, as_json: options.Json = False) -> None:
    """List who was not reached and why, as CSV."""
    from examshift.mail import reports

    with database.open_timetable(timetable) as (repo, key):
        found = reports.not_reached(repo, database.caller(), key)
        show_list(repo, "not reached", reports.NotReached, found, out, as_json)


@mail_app.command()
def send_again(timetable: TimetableName, note: _Note = "", actor: database.Actor = None) -> None:
    """Write to those who were not reached and now have an address."""
    from examshift.mail import commands

    with database.open_timetable(timetable) as (repo, key):
        queued = commands.send_again(repo, database.caller(actor), key, note)
    render.say(f"Queued mail for {people(queued.people)}.")


@mail_app.command()
def deliver() -> None:
    """Send all the mail that is due, and exit. A running server does this by itself."""
    from examshift.mail import delivery

    with database.open_repo() as repo:
        waiting = delivery.deliver_now(repo)
    render.say(f"All that was due has been tried. {counted(waiting, 'message')} will be tried later.")
