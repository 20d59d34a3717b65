"""The `demo` command: solve, break, repair and publish a generated university, in a temporary database."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.lazy import (
    decisions,
    demo,
    history,
    logs,
    publishing,
    recording,
    repository,
    requests,
    server,
    settings,
    solving,
    tokens,
    unpublished,
    verification,
    web,
)
from examshift.cli.mail import print_mail
from examshift.cli.operating import Port
from examshift.cli.publishing import print_preview
from examshift.timetables.caller import Caller
from examshift_engine import InputError


def demo_(
    serve: Annotated[
        bool | None, typer.Option(help="End by serving the result, or exit. By default, serve in a terminal.")
    ] = None,
    port: Port = 8000,
    seconds: options.Seconds = 4,
) -> None:
    """Run a made-up university's season: break its timetable, repair it, publish it and show the mail."""
    with database.refusals(), TemporaryDirectory(prefix="examshift-demo-") as folder:
        own: dict[str, str | None] = {
            "database_url": f"sqlite:///{Path(folder) / 'demo.db'}",
            "log_level": "warning",
        }
        own |= dict.fromkeys(("smtp_host", "public_url"))  # whatever the environment says, nothing is sent
        with repository.Repository(settings.read_settings(**own)) as repo:
            timetable = _tell_story(repo, seconds)
            if serve or (serve is None and render.out.is_terminal):
                _serve(repo, timetable, port)


def _heading(text: str) -> None:
    render.say()
    render.out.rule(render.plain(text, "bold"), align="left")


def _tell_story(repo: "repository.Repository", seconds: float) -> str:
    from examshift.exam_day.rosters import demo as demo_roster

    officer = Caller("exams office")
    _heading("1. A university is two days into its exam season")
    with render.working("Solving", seconds, "penalty") as work:
        state = demo.publish(repo, officer, seconds, solving.Callbacks(work.on_progress, work.should_stop))
    timetable, problem = state.id, state.problem
    render.print_problem(problem)
    render.print_score(*state.pair, state.score)
    render.say(f"Standing policy: {'; '.join(problem.policy.limits())}.")
    if made := demo_roster.add_roster(repo, officer, timetable).roster:
        render.say(f"{made.summary}, to {made.invigilators_affected} invigilators.")
    publishing.publish(repo, officer, timetable, reason="the roster")

    mishaps = (
        ("2. A student enrols late", Caller("student records", "feeder"), demo.late_enrolment),
        ("3. The largest hall floods", Caller("estates", "scheduler"), demo.room_outage),
        ("4. A fire alarm has cut an exam short", Caller("chief invigilator", "scheduler"), demo.fire_alarm),
    )
    moved = []
    for heading, caller, mishap in mishaps:
        _heading(heading)
        recorded = recording.push(repo, caller, timetable, [mishap(repo.state(timetable))])
        render.say(f"{history.events(repo, timetable, versions=[recorded.version]).items[0].summary}.\n")
        render.print_violations(recorded.violations)
        with render.working("Repairing", 10, "disruption") as work:
            callbacks = solving.Callbacks(work.on_progress, work.should_stop)
            proposal = solving.propose(repo, officer, timetable, requests.RepairRequest.naming(), callbacks)
        showing.print_proposal(repo.state(timetable), proposal)
        if proposal.feasible:
            decisions.accept(repo, officer, timetable, proposal.id, reason="smallest change")
            moved += proposal.moves

    _heading("5. A chief invigilator falls ill")
    if changed := demo_roster.fall_ill(repo, officer, timetable).roster:
        showing.print_roster_effect(changed)

    _publish(repo, officer, timetable)

    _heading("8. Everything is on record")
    showing.print_events(problem, history.events(repo, timetable).items)
    if moved:
        showing.print_explanation(problem, history.explain(repo, repo.state(timetable), moved[0].exam))
        render.say()
    showing.print_verification(verification.verify(repo, timetable))
    return timetable


def _publish(repo: "repository.Repository", officer: Caller, timetable: str) -> None:
    from examshift.access import public_timetable
    from examshift.mail import commands, demo as demo_contacts, previews

    demo_contacts.add_contacts(repo, officer, timetable)
    commands.set_options(
        repo, officer, timetable, enabled=True, footer="Questions? Write to exams@example.edu."
    )
    public_timetable.switch(repo, officer, timetable, enabled=True)

    _heading("6. Students have seen none of this, until the office publishes")
    preview, told = unpublished.preview(repo, timetable)
    print_preview(preview)
    publishing.publish(repo, officer, timetable, reason="repairs approved")
    render.say(f"Published version {preview.version}.", "bold")

    _heading("7. The mail that would go out")
    render.say("The demo has no mail server, so it sends nothing.", "dim")
    student = next((one.person for one in told if one.role == "student"), None)
    print_mail(previews.preview(repo, officer, timetable, "latest", person=student, limit=1))


def _serve(repo: "repository.Repository", timetable: str, port: int) -> None:
    token = tokens.create(repo, database.caller(), "demo visitor", "admin").token
    try:
        listener = server.listen("127.0.0.1", port)
    except InputError:
        listener = server.listen("127.0.0.1", 0)

    def invite(url: str) -> None:
        _heading("9. Try it yourself")
        render.say("Open the console with this link, which signs you in:")
        render.say(url + web.sign_in_path(token, timetable), "bold")
        render.say("\nThe public timetable, and the mail of the last publication:")
        render.say(f"{url}/public/{timetable}\n{url}/timetables/{timetable}/mail/preview?of=latest")
        render.say("\nOr ask the API:")
        render.say(f"curl -H 'Authorization: Bearer {token}' {url}/v1/timetables/{timetable}")
        render.say("Ctrl-C ends the demo and deletes its database.", "dim")

    logs.configure_logs(repo.settings.log_level)
    with listener:
        server.serve(repo, listener, invite)
