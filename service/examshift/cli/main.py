"""The `examshift` command. Commands import the database and the solvers only when they run."""

from collections.abc import Callable
from typing import Annotated

import typer

from examshift.cli import (
    access,
    audit,
    backups,
    branches,
    demo,
    duties,
    mail,
    methods,
    on_files,
    operating,
    publishing,
    repairing,
    reports,
    robustness,
    roster_files,
    season,
    sharing,
    sheets,
    sheets_on_files,
    stored,
    upkeep,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"examshift {version('examshift')}")
        raise typer.Exit


@app.callback()
def _examshift(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Repair a published exam timetable with the smallest change, and keep its whole history."""


def _add(group: typer.Typer, panel: str, *commands: Callable[..., None]) -> None:
    """A trailing underscore only keeps a function's name apart from a keyword or a module."""
    for command in commands:
        group.command(command.__name__.strip("_").replace("_", "-"), rich_help_panel=panel)(command)


timetable = typer.Typer(no_args_is_help=True, help="Keep timetables and their history in the database.")
_add(timetable, "Recording", stored.import_, stored.list_, stored.push, stored.revert, stored.undo_)
_add(timetable, "Recording", stored.auto_repair)
_add(timetable, "Repairing", repairing.repair, repairing.optimise, repairing.suggest, repairing.move)
_add(timetable, "Repairing", repairing.proposals_, repairing.accept, repairing.reject, repairing.sitting)
_add(timetable, "Repairing", robustness.stress_, robustness.use_robust)
_add(timetable, "In season", season.policy, season.violations, season.settle)
_add(timetable, "In season", season.accept_violation, season.end_acceptance)
_add(timetable, "Publishing", publishing.publishing_, publishing.publish, publishing.publications_)
_add(timetable, "Publishing", publishing.approve_publication, publishing.decline_publication)
_add(timetable, "Publishing", sharing.public, sharing.links)
_add(timetable, "Exam day", sheets.sheets)
_add(timetable, "Invigilators", duties.import_invigilators, duties.make_roster, duties.roster, duties.hours)
_add(timetable, "Invigilators", duties.away, duties.back, duties.set_duty, duties.swap_duties, duties.no_show)
_add(timetable, "Auditing", audit.show, audit.history_, audit.why, audit.diff, audit.verify, audit.hardships)
_add(timetable, "Auditing", reports.quality_)
_add(timetable, "Exporting", audit.export, audit.notices, audit.calendar)
_add(timetable, "Housekeeping", upkeep.rename, upkeep.archive, upkeep.delete, upkeep.next_term)
_add(timetable, "Housekeeping", upkeep.import_exams, upkeep.export_person, upkeep.erase_person)

_add(app, "Start here", demo.demo_)
_add(app, "On files", on_files.check, on_files.solve, on_files.repair, on_files.suggest, on_files.template)
app.command("stress", rich_help_panel="On files")(robustness.stress_on_files)
_add(app, "On files", roster_files.roster, methods.compare, methods.study, methods.rooms)
app.command("sheets", rich_help_panel="On files")(sheets_on_files.sheets_on_files)
_add(app, operating.PANEL, operating.serve, operating.worker, operating.migrate)
_add(app, operating.PANEL, backups.backup_, backups.restore, backups.recover)
app.add_typer(timetable, name="timetable", rich_help_panel=operating.PANEL)
app.add_typer(branches.scenario, name="scenario", rich_help_panel=operating.PANEL)
app.add_typer(mail.contacts_app, name="contacts", rich_help_panel=operating.PANEL)
app.add_typer(mail.mail_app, name="mail", rich_help_panel=operating.PANEL)
app.add_typer(operating.token, name="token", rich_help_panel=operating.PANEL)
app.add_typer(access.colleague, name="colleague", rich_help_panel=operating.PANEL)


def main() -> None:
    app(prog_name="examshift")
