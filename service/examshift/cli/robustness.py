"""The stress test, on files and on stored timetables, and the switch to the robust profile."""

from typing import Annotated, Any

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import Actor, Reason, TimetableName
from examshift.cli.files import EventFiles, InputPath, SolutionPath, load
from examshift.cli.lazy import profiles, requests, stress
from examshift.cli.wording import FLAGS
from examshift_engine import Policy, Problem, solvers
from examshift_engine.formats import ReadOptions
from examshift_engine.messages import counted
from examshift_engine.model.inputs import validated
from examshift_engine.solvers import MOST_TRIALS, STRESS_ENROLMENTS, STRESS_OUTAGES
from examshift_engine.stress.report import MISHAP_KINDS, StressTest

MOST_SHOWN = 10

_Enrolments = Annotated[
    int, typer.Option(min=0, max=MOST_TRIALS, metavar="N", help="Late enrolments to try.")
]
_Outages = Annotated[int, typer.Option(min=0, max=MOST_TRIALS, metavar="N", help="Room closures to try.")]


@options.with_read_and_change_options
@options.with_policy
def stress_on_files(
    source: InputPath,
    solution: SolutionPath = None,
    events: EventFiles = None,
    enrolments: _Enrolments = STRESS_ENROLMENTS,
    outages: _Outages = STRESS_OUTAGES,
    seconds: options.Seconds = 10,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
    read: ReadOptions,
) -> None:
    """Try likely late enrolments and room closures, and show where the timetable is fragile."""
    state = load(source, solution, events, read, now=validated(Policy, limits).now)
    policy = options.laid_over(state.problem.policy, limits, unset)
    with render.working("Trying changes", seconds) as work:
        found = solvers.stress_test(
            state.problem,
            state.timetable,
            policy,
            enrolments=enrolments,
            outages=outages,
            seconds=seconds,
            seed=seed,
            on_progress=work.on_progress,
            should_stop=work.should_stop,
        )
    if as_json:
        return render.print_json(vars(found) | {"assumptions": state.assumptions})
    render.print_assumptions(state.assumptions)
    _print_stress_test(state.problem, found)
    if found.headroom.full:
        render.say("For a new timetable: examshift solve INPUT --profile robust --out FILE")
        render.say("To keep its times: examshift timetable import, then use-robust and optimise --rooms-only")


@options.with_policy
def stress_(
    timetable: TimetableName,
    enrolments: _Enrolments = STRESS_ENROLMENTS,
    outages: _Outages = STRESS_OUTAGES,
    seconds: options.Seconds = 10,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Try likely late enrolments and room closures, and show where it is fragile. Stores nothing."""
    values = {"enrolments": enrolments, "outages": outages, "seconds": seconds, "seed": seed}
    request = requests.StressRequest.naming(**options.named(limits, unset), **values)
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key)
    with render.working("Trying changes", seconds) as work:
        found = stress.run(state, request, work.on_progress, work.should_stop)
    if as_json:
        return render.print_json(found)
    _print_stress_test(state.problem, found)
    if found.headroom.full:
        if not state.problem.profile.prices_spare_seats:
            render.say(f"To switch: examshift timetable use-robust {key}")
        render.say(f"For spare seats: examshift timetable optimise {key} --rooms-only")


@render.errors()
def use_robust(
    timetable: TimetableName, reason: Reason = None, actor: Actor = None, as_json: options.Json = False
) -> None:
    """Add the robust profile's criteria to the timetable's weights. No exam moves until it is optimised."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = profiles.use_robust(repo, database.caller(actor), key, reason=reason)
    if as_json:
        return render.print_json(recorded)
    if recorded.events:
        return showing.print_recorded(recorded)
    render.say("Its profile already puts a price on rooms with no spare seat.")


def _print_stress_test(problem: Problem, found: StressTest) -> None:
    render.print_assumptions(note.message for note in found.notes)
    render.print_limits(problem, found.policy)
    room = found.headroom
    render.say(
        f"No spare seat: {len(room.full):,} of {counted(room.exams, 'exam')} to come, with "
        f"{room.full_enrolments:,} of {counted(room.enrolments, 'enrolment')}.\n",
        "bold",
    )
    full = [
        (
            render.exam_name(problem, one.exam),
            render.when(problem, one.period),
            ", ".join(one.rooms),
            one.students,
        )
        for one in room.full[:MOST_SHOWN]
    ]
    tallies = [
        (MISHAP_KINDS[one.kind], one.tried, one.absorbed, one.unrepaired, one.typical_repair())
        for one in found.tallies
    ]
    worst = [
        (
            FLAGS.say(one.message),
            FLAGS.say(one.obstacle.message) if one.obstacle else one.effect(),
            one.students or "",
        )
        for one in found.worst(MOST_SHOWN)
    ]
    for title, headings, rows in (
        ("The largest with no spare seat", ("Exam", "When", "Rooms", "Students"), full),
        (
            "Changes tried",
            ("Change", "Tried", "Disturb nobody", "No repair", "A repair, on average"),
            tallies,
        ),
        ("The worst", ("If", "Then", "Students told"), worst),
    ):
        if rows:
            render.print_table(title, headings, rows)
    for advice in found.advice:
        render.say(FLAGS.say(advice.message))
