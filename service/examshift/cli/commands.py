"""Every command, by group. Commands import the database and the solvers only when they run."""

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
    seats,
    sharing,
    sheets,
    sheets_on_files,
    stored,
    upkeep,
)
from examshift.cli.groups import add, new_app

timetable = typer.Typer(no_args_is_help=True, help="Keep timetables and their history in the database.")
add(timetable, "Recording", stored.import_, stored.list_, stored.push, stored.revert, stored.undo_)
add(timetable, "Recording", stored.auto_repair)
add(timetable, "Repairing", repairing.repair, repairing.optimise, repairing.suggest, repairing.move)
add(timetable, "Repairing", repairing.proposals_, repairing.accept, repairing.reject, repairing.sitting)
add(timetable, "Repairing", robustness.stress_, robustness.use_robust)
add(timetable, "In season", season.policy, season.violations, season.settle)
add(timetable, "In season", season.accept_violation, season.end_acceptance)
add(timetable, "Publishing", publishing.publishing_, publishing.publish, publishing.publications_)
add(timetable, "Publishing", publishing.approve_publication, publishing.decline_publication)
add(timetable, "Publishing", sharing.public, sharing.links)
add(timetable, "Exam day", seats.number_seats, seats.seats, seats.desks, seats.renumber_seats)
add(timetable, "Exam day", sheets.sheets)
add(timetable, "Invigilators", duties.import_invigilators, duties.make_roster, duties.roster, duties.hours)
add(timetable, "Invigilators", duties.away, duties.back, duties.set_duty, duties.swap_duties, duties.no_show)
add(timetable, "Auditing", audit.show, audit.history_, audit.why, audit.diff, audit.verify, audit.hardships)
add(timetable, "Auditing", reports.quality_)
add(timetable, "Exporting", audit.export, audit.notices, audit.calendar)
add(timetable, "Housekeeping", upkeep.rename, upkeep.archive, upkeep.delete, upkeep.next_term)
add(timetable, "Housekeeping", upkeep.import_exams, upkeep.export_person, upkeep.erase_person)

app = new_app()
add(app, "Start here", demo.demo_)
add(app, "On files", *on_files.COMMANDS)
app.command("stress", rich_help_panel="On files")(robustness.stress_on_files)
add(app, "On files", roster_files.roster, methods.compare, methods.study, methods.rooms)
app.command("seats", rich_help_panel="On files")(seats.seats_on_files)
app.command("sheets", rich_help_panel="On files")(sheets_on_files.sheets_on_files)
add(app, operating.PANEL, operating.serve, operating.worker, operating.migrate)
add(app, operating.PANEL, backups.backup_, backups.restore, backups.recover)
app.add_typer(timetable, name="timetable", rich_help_panel=operating.PANEL)
app.add_typer(branches.scenario, name="scenario", rich_help_panel=operating.PANEL)
app.add_typer(mail.contacts_app, name="contacts", rich_help_panel=operating.PANEL)
app.add_typer(mail.mail_app, name="mail", rich_help_panel=operating.PANEL)
app.add_typer(operating.token, name="token", rich_help_panel=operating.PANEL)
app.add_typer(access.colleague, name="colleague", rich_help_panel=operating.PANEL)
