"""Scores, violations and repairs as terminal tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from examshift.cli.terminal import err, errors, out, plain, print_json, print_table, say, working
from examshift.cli.wording import FLAGS
from examshift_engine import Move, Placement, Policy, Problem, Repair, Score, Solution, Timetable, Violation
from examshift_engine.formats import ColumnReading, TableReading
from examshift_engine.messages import counted, listed
from examshift_engine.model.violation import gravest_first
from examshift_engine.results import SittingOffer, Suggestion
from examshift_engine.scoring.cautions import cautions
from examshift_engine.scoring.counts import Counts, cases_in_words, counts, criterion_label, headline
from examshift_engine.scoring.student_costs import Hardship
from examshift_engine.scoring.wishes import UnmetWish

__all__ = ["err", "errors", "out", "plain", "print_json", "print_table", "say", "working"]

MOST_ROWS = 25  # about one screen
MEASURES = {
    "simultaneous": "Simultaneous",
    "consecutive": "Consecutive",
    "same_day": "Same day",
    "overfull_rooms": "Overfull rooms",
}


def when(problem: Problem, period: str) -> str:
    if period not in problem.periods:
        return period
    start = problem.periods[period].start
    # An id made from the start time would only repeat it.
    return f"{start:%a %d %b %H:%M}" + ("" if period == f"{start:%Y-%m-%dT%H:%M}" else f" ({period})")


def place(problem: Problem, placement: Placement | None) -> str:
    if placement is None:
        return "unplaced"
    rooms = [
        (f"room {seating.room}" if seating.room.isdecimal() else seating.room)
        + (f" ({seating.seats})" if len(placement.rooms) > 1 else "")
        for seating in placement.rooms
    ]
    return ", ".join(filter(None, (when(problem, placement.period), " + ".join(rooms))))


def exam_name(problem: Problem, paper: str) -> str:
    title = problem.exams[problem.papers[paper].exam].title if paper in problem.papers else ""
    return f"{paper} {title}".strip()


def _print_rows(
    title: str, headings: Sequence[str], rows: Sequence[Sequence[object]], most: int | None
) -> None:
    if rows:
        print_table(title, headings, rows[:most])
        if most is not None and len(rows) > most:
            say(f"... and {len(rows) - most:,} more; --json lists them all.\n", "dim")


def print_assumptions(assumptions: Iterable[str]) -> None:
    for assumption in assumptions:
        say(f"Note: {FLAGS.say(assumption)}", "yellow", err)


def _understood(column: ColumnReading) -> str:
    same = column.heading.lower().replace(" ", "_") == column.field
    return column.heading if same else f"{column.heading} (as {column.field})"


def print_tables(tables: Iterable[TableReading]) -> None:
    rows = [
        (
            reading.name,
            reading.kind or "not used",
            reading.rows,
            ", ".join(_understood(column) for column in reading.columns if column.field),
            ", ".join(column.heading for column in reading.columns if not column.field),
        )
        for reading in tables
    ]
    _print_rows("How the tables were read", ("Table", "Read as", "Rows", "Columns", "Dropped"), rows, None)


def print_problem(problem: Problem) -> None:
    groups = [exam.students for exam in problem.exams.values()]
    counts = {
        "exam": len(groups),
        "student": len(set[str]().union(*groups)),
        "enrolment": sum(map(len, groups)),
        "period": len(problem.periods),
        "room": len(problem.rooms),
    }
    say(", ".join(counted(number, noun) for noun, number in counts.items()) + "\n")


def print_violations(
    violations: Sequence[Violation], most: int | None = MOST_ROWS, noun: str = "violation"
) -> None:
    rows = [(violation.kind.replace("_", " "), violation.message) for violation in gravest_first(violations)]
    _print_rows(counted(len(rows), noun), ("Kind", "What is wrong"), rows, most)


def _not_counted(score: Score) -> str:
    kinds = (("accepted violation", score.accepted), ("past violation", score.past))
    return " and ".join(counted(len(found), noun) for noun, found in kinds if found)


def print_counts(problem: Problem, found: Counts) -> None:
    rows = [
        (criterion_label(name), one.students, one.exams, cases_in_words(name, one), one.points)
        for name, one in found.items()
    ]
    title = f"Allowed but unwelcome ({problem.profile.name} profile)"
    _print_rows(title, ("Criterion", "Students", "Exams", "Cases", "Points"), rows, None)


def print_effects(before: tuple[Problem, Timetable], after: tuple[Problem, Timetable]) -> None:
    """What a change does to students."""
    if said := headline(counts(*before), counts(*after)):
        say(said)
    for caution in cautions(before, after):
        say(f"Caution: {caution.message}", "bold yellow")


def print_score(problem: Problem, timetable: Timetable, score: Score, most: int | None = MOST_ROWS) -> None:
    print_counts(problem, counts(problem, timetable))
    print_violations(score.past, most, "past violation")
    print_violations(score.accepted, most, "accepted violation")
    print_violations(score.violations, most)
    apart = f" Not counted: {others}." if (others := _not_counted(score)) else ""
    if score.feasible:
        say(f"Feasible, with penalty {score.penalty:,}.{apart}", "bold green")
    else:
        say(
            f"Not feasible: {counted(score.distance, 'violation')}. Penalty {score.penalty:,}.{apart}",
            "bold red",
        )


def print_limits(problem: Problem, policy: Policy | None) -> None:
    if policy is None:
        return
    limits = policy.limits()
    if policy.now:
        limits.insert(
            0, f"as at {problem.instant(policy.now).astimezone(ZoneInfo(problem.timezone)):%a %d %b %Y %H:%M}"
        )
    if policy.pins:
        limits.append(f"pinned: {listed(policy.pins)}")
    if limits:
        say(f"Limits: {'; '.join(limits)}.")


def print_method_report(report: Mapping[str, Any]) -> None:
    print_table("Mansour et al.'s measures", list(MEASURES.values()), [map(report.get, MEASURES)])
    if report["mended"]:
        say(f"The method left {counted(report['mended'], 'exam')} for the default solver to place.\n")
    if report["lower_bound"] is not None:
        say(f"No valid timetable has a penalty below {report['lower_bound']:,}.\n")


def print_hardships(problem: Problem, hardships: Sequence[Hardship], most: int | None = MOST_ROWS) -> None:
    profile, students = problem.profile, len({hardship.student for hardship in hardships})
    title = (
        f"{counted(students, 'student')} with more than {counted(profile.hardship_exams, 'exam')} "
        f"in {counted(profile.hardship_hours, 'hour')}"
    )
    rows = [(found.student, when(problem, found.periods[0]), ", ".join(found.exams)) for found in hardships]
    _print_rows(title, ("Student", "From", "Exams"), rows, most)


def print_unmet_wishes(wishes: Sequence[UnmetWish], most: int | None = MOST_ROWS) -> None:
    rows = [(one.message, one.students, len(one.exams), one.points) for one in wishes]
    _print_rows("Wishes that are not met", ("Wish", "Students", "Exams", "Points"), rows, most)


def _reason(move: Move) -> str:
    if move.because_of:
        return f"makes way for exam {move.because_of}"
    if move.serves:
        return move.serves.message
    return "as requested" if move.method == "requested" else "lowers the penalty"


def print_moves(problem: Problem, moves: Sequence[Move], most: int | None = 4 * MOST_ROWS) -> None:
    rows = [
        (
            exam_name(problem, move.exam),
            place(problem, move.before),
            place(problem, move.after),
            move.students,
            move.cost,
            _reason(move),
        )
        for move in moves
    ]
    _print_rows(counted(len(rows), "move"), ("Exam", "From", "To", "Students", "Cost", "Why"), rows, most)


def _size(repair: Repair) -> str:
    parts = (
        (len(repair.moves), "move"),
        (len(repair.arranged), "special sitting"),
        (repair.reseated, "new seat"),
    )
    what = " and ".join(counted(*part) for part in parts if part[0]) or "0 moves"
    return f"{what} for {counted(repair.students_affected, 'student')}, disruption {repair.cost:,}"


def print_repair(problem: Problem, timetable: Timetable, repair: Repair, before: Score) -> None:
    changes = bool(repair.moves or repair.arranged or repair.reseated)
    if repair.moves and not repair.feasible and not repair.rest:
        say("These moves give the fewest violations found, but not a valid timetable.\n")
    print_moves(problem, repair.moves)
    sittings = [(one.serves.message, one.message) for one in repair.arranged]
    _print_rows(counted(len(sittings), "special sitting"), ("Clash", "Sitting"), sittings, 4 * MOST_ROWS)
    if repair.reseated:
        say(f"{counted(repair.reseated, 'student')} must change room in an exam that does not move.\n")
    print_violations(repair.score.violations)
    _print_rows("Why no repair exists", ("Cause",), [(cause.message,) for cause in repair.causes], None)
    remedies = [(remedy.message, remedy.cost) for remedy in repair.remedies]
    _print_rows("Any one of these would work", ("Remedy", "Repair then costs"), remedies, None)
    size = _size(repair)
    if repair.feasible and not changes:
        say("The timetable is valid as it is; nothing needs to move.", "bold green")
    elif repair.status == "optimal":
        say(f"Optimal: {size}. No smaller change exists.", "bold green")
    elif repair.status == "feasible":
        bound = f"; none costs less than {repair.lower_bound:,}" if repair.lower_bound else ""
        say(f"Feasible: {size}. Not proved to be the smallest repair{bound}.", "bold green")
    elif repair.status == "impossible":
        say("Impossible: no valid timetable exists under these rules.", "bold red")
        if repair.rest and changes:
            proved = (
                "No smaller change does so" if repair.rest == "optimal" else "Not proved to be the smallest"
            )
            say(f"All else is mended: {size}. {proved}.", "bold yellow")
    else:
        say("Unknown: no repair was found in the time, and none was ruled out.", "bold red")
    if others := _not_counted(repair.score):
        say(f"This leaves as they are: {others}.")
    print_limits(problem, repair.policy)
    print_effects((problem, timetable), (repair.problem or problem, repair.timetable))
    say(f"Penalty {before.penalty:,} before, {repair.penalty:,} after. Took {repair.seconds:.2f} s.", "dim")
    if repair.advice:
        say(repair.advice)


def print_side_by_side(title: str, columns: Mapping[str, Mapping[str, Any]]) -> None:
    """One column for each candidate, one row for each measure that any of them has."""
    measures = dict.fromkeys(measure for values in columns.values() for measure in values)
    rows = [
        (measure.replace("_", " "), *(values.get(measure) for values in columns.values()))
        for measure in measures
    ]
    _print_rows(title, ("", *columns), rows, None)


def _score_measures(score: Score, found: Counts) -> dict[str, int]:
    parts = {f"{criterion_label(name).lower()}, in students": one.students for name, one in found.items()}
    return {"violations": score.distance, **parts, "penalty points": score.penalty}


def print_choices(problem: Problem, repairs: Sequence[Repair]) -> None:
    columns = {
        f"Choice {number}": {
            "exams moved": len(repair.moves),
            "students affected": repair.students_affected,
            **_score_measures(repair.score, counts(repair.problem or problem, repair.timetable)),
            "disruption points": repair.cost,
        }
        for number, repair in enumerate(repairs, 1)
    }
    print_side_by_side("The choices", columns)


def print_solutions(problem: Problem, solutions: Sequence[Solution]) -> None:
    best = solutions[0].timetable
    columns = {
        f"Timetable {number}": {
            **_score_measures(solution.score, counts(problem, solution.timetable)),
            "exams at another time than in 1": sum(
                exam not in best or best[exam].period != placement.period
                for exam, placement in solution.timetable.items()
            ),
        }
        for number, solution in enumerate(solutions, 1)
    }
    print_side_by_side("The timetables", columns)


def print_offers(offers: Sequence[SittingOffer]) -> None:
    rows = [(offer.serves.message, offer.message) for offer in offers]
    _print_rows("Instead of moving an exam", ("Clash", "Special sitting"), rows, MOST_ROWS)


def print_suggestions(problem: Problem, suggestions: Sequence[Suggestion], most: int | None = None) -> None:
    rows: list[tuple[object, ...]] = []
    for suggestion in suggestions:
        period, repair = when(problem, suggestion.period), suggestion.repair
        if repair is None or not repair.feasible:
            rows.append((period, None, None, None, suggestion.obstacle or "no valid timetable was found"))
        else:
            moved = listed(move.exam for move in repair.moves) or "nothing: it is here now"
            rows.append((period, repair.students_affected, repair.cost, repair.penalty, f"moves {moved}"))
    _print_rows(
        "Periods, best first", ("Period", "Students", "Disruption", "Penalty", "What it takes"), rows, most
    )
