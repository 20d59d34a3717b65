"""Remedies for an impossible repair. Only those that have been tried and have worked are named."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import combinations, count, islice, zip_longest
from zoneinfo import ZoneInfo

from examshift_engine.deadline import Deadline
from examshift_engine.errors import InputError
from examshift_engine.messages import joined, message, used_by
from examshift_engine.model import changes
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.clock import periods_beyond_notice
from examshift_engine.model.constraints import Pinned
from examshift_engine.model.entities import Period, Room
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM
from examshift_engine.model.policy import USUAL_SITTING_COST
from examshift_engine.model.problem import Problem
from examshift_engine.params import SolveParams
from examshift_engine.repairing.checking import checked_repair
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.sitting_search import search_with_sittings
from examshift_engine.repairing.sittings import find_conflicts
from examshift_engine.results import Cause, Remedy

MOST_REMEDIES = 5  # as many as a person will weigh up
MOST_OF_A_KIND = 6  # so that one kind cannot use up the time
MOST_STEPS = 10  # changes in one remedy; nobody would act on a longer list
_UNPIN = "unpin exam {exam:exam}"


def find_remedies(instance: RepairInstance, causes: list[Cause], deadline: Deadline) -> tuple[Remedy, ...]:
    """Each starts with one step against the first cause, and adds steps for the causes that then remain."""
    candidates = list(_candidates(instance, causes[0]))
    working: dict[str, Remedy] = {}
    for tried, first in enumerate(candidates):
        if deadline.expired or len(working) == MOST_REMEDIES:
            break
        share = deadline.share(1 / min(4 if tried else 2, len(candidates) - tried)).without_figures()
        if remedy := _completed(instance, causes[0], [first], share, MOST_STEPS):
            remedy = _with_fewest_seats(instance, causes[0], remedy, share)
            working.setdefault(remedy.message, remedy)
    found = sorted(working.values(), key=lambda remedy: len(_steps(remedy)))
    # One that includes an earlier one adds nothing.
    return tuple(
        one for at, one in enumerate(found) if not any(_steps(other) <= _steps(one) for other in found[:at])
    )


def _completed(
    instance: RepairInstance, cause: Cause, steps: list[Remedy], deadline: Deadline, steps_left: int
) -> Remedy | None:
    """The first of `steps` that removes the cause, joined with whatever else a repair then needs."""
    for step in steps:
        if deadline.expired:
            break
        try:
            problem, timetable = apply_changes(
                instance.problem, instance.accepted, step.changes, now=instance.policy.now
            )
            eased = RepairInstance(problem, timetable, step.policy or instance.policy, instance.workspace)
        except InputError:  # such as an added period that would pass a limit
            continue
        found = search_with_sittings(
            eased, deadline.share(0.7), SolveParams(local=True), quick=True, explain=False
        )
        if found.complete:
            result = checked_repair(found, deadline)
            return replace(step, cost=result.cost) if result.feasible else None
        remaining = found.causes
        if steps_left > 1 and remaining and all(other.message != cause.message for other in remaining):
            further = list(_candidates(eased, remaining[0]))
            rest = _completed(eased, remaining[0], further, deadline, steps_left - 1)
            return rest and Remedy(
                message=joined([step.message, rest.message], ", and "),
                changes=step.changes + rest.changes,
                policy=rest.policy or step.policy,
                cost=rest.cost,
            )
    return None


def _with_fewest_seats(instance: RepairInstance, cause: Cause, remedy: Remedy, deadline: Deadline) -> Remedy:
    """A room as large as the largest exam is tried first, and a far smaller one may do."""
    match remedy.changes:
        case [changes.RoomAdded(room=room)] if remedy.policy is None:
            too_few, enough = 0, room.seats
            while enough - too_few > 1 and not deadline.expired:
                smaller = replace(room, seats=(too_few + enough) // 2)
                if works := _completed(instance, cause, [_another_room(smaller)], deadline.share(0.5), 1):
                    remedy, enough = works, smaller.seats
                else:
                    too_few = smaller.seats
    return remedy


def _another_room(room: Room) -> Remedy:
    says = "find another room with {seats:count seat}" + " and {features:ids}" * bool(room.features)
    return _by(changes.RoomAdded(room), says, seats=room.seats, features=room.features)


def _by(change: changes.Change, template: str, **details: object) -> Remedy:
    """The template may name the change's fields."""
    return Remedy(
        message(change.type, template, **used_by(template, vars(change) | details)), changes=(change,)
    )


def _steps(remedy: Remedy) -> set[object]:
    return {*remedy.changes, remedy.policy} if remedy.policy else {*remedy.changes}


def _candidates(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    """The first of each kind, then the second of each, and so on."""
    kinds = [_looser_policy, _fewer_rules, _reopenings, _special_sittings, _other_resources]
    if any(one.kind == "period_closed" for one in instance.violations):  # lost time is made up by more time
        to_come = periods_beyond_notice(instance.problem, instance.policy)
        first = [_reopenings, _added_days] if to_come and to_come[-1].closed else [_added_days]
        kinds = first + [kind for kind in kinds if kind not in first]
    for round_of_kinds in zip_longest(*(islice(kind(instance, cause), MOST_OF_A_KIND) for kind in kinds)):
        yield from filter(None, round_of_kinds)


def _looser_policy(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    policy = instance.policy
    if policy.max_moved is not None:
        yield Remedy(
            message("lift_cap", "lift the cap on moved exams"), policy=replace(policy, max_moved=None)
        )
    named = {name for exam in cause.exams for name in (exam, instance.problem.papers[exam].exam)}
    for exam in sorted(policy.pins & named):
        yield Remedy(message("unpin", _UNPIN, exam=exam), policy=replace(policy, pins=policy.pins - {exam}))
    if policy.never_earlier:
        yield Remedy(
            message("allow_earlier", "let exams be brought forward"),
            policy=replace(policy, never_earlier=False),
        )
    if policy.keep_whole is not None:
        says = message("allow_splits", "let small exams be split over more rooms")
        yield Remedy(says, policy=replace(policy, keep_whole=None))
    if policy.notice_hours:
        yield Remedy(message("waive_notice", "waive the notice time"), policy=replace(policy, notice_hours=0))


def _fewer_rules(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    for rule in reversed(cause.constraints):  # the newest first, as the timetable worked before it
        says = _UNPIN if isinstance(rule, Pinned) else "drop the rule that {rule}"
        yield _by(changes.ConstraintRemoved(rule), says, rule=rule.describe(), **vars(rule))


def _first_day_to_add(instance: RepairInstance) -> date:
    """After the season, and beyond the notice time."""
    problem = instance.problem
    day = problem.period_list[-1].start.date()
    if now := instance.policy.now:
        earliest = problem.instant(now) + timedelta(hours=instance.policy.notice_hours)
        day = max(day, earliest.astimezone(ZoneInfo(problem.timezone)).date())
    return day + timedelta(days=1)


def _added_periods(problem: Problem, times: Iterable[tuple[datetime, int]]) -> tuple[changes.Change, ...]:
    names = (str(number) for number in count(len(problem.periods)) if str(number) not in problem.periods)
    return tuple(changes.PeriodAdded(Period(next(names), start, minutes)) for start, minutes in times)


def _added_days(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    """A day with the times of each that was lost, on days of the week that the season uses."""
    problem, first = instance.problem, _first_day_to_add(instance)
    lost: dict[date, list[Period]] = {}
    closed = {one.period for one in instance.violations if one.kind == "period_closed"}
    for period in (period for period in problem.period_list if period.id in closed):
        lost.setdefault(period.start.date(), []).append(period)
    weekdays = {period.start.weekday() for period in problem.period_list}
    later = (first + timedelta(days=days) for days in count())
    days = dict(zip((day for day in later if day.weekday() in weekdays), lost.values(), strict=False))
    times = [(datetime.combine(day, one.start.time()), one.minutes) for day in days for one in days[day]]
    if len(times) > 1:  # one period is tried anyway
        says = "add {periods:count period} at the times that were lost, such as on {days}"
        dates = " and ".join(f"{day:%a %d %b}" for day in days)
        yield Remedy(
            message("days_added", says, periods=len(times), days=dates),
            changes=_added_periods(problem, times),
        )


def _reopenings(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    in_trouble = {name for violation in instance.violations for name in (violation.period, violation.room)}
    to_come = periods_beyond_notice(instance.problem, instance.policy)
    closed = sorted((period for period in to_come if period.closed), key=lambda one: one.id not in in_trouble)
    days: dict[date, list[str]] = {}
    for period in closed:
        days.setdefault(period.start.date(), []).append(period.id)
    # A day that was lost is seldom made up by less than a reserve day.
    periods = [
        Remedy(
            message("period_reopened", "reopen {period:period}", period=ids),
            changes=tuple(map(changes.PeriodReopened, ids)),
        )
        for day in days.values()
        for ids in ([day[:1], day] if len(day) > 1 else [day])
    ]
    shut = [
        room.id
        for room in instance.problem.rooms.values()
        if not all(room.is_open(one.id) for one in to_come)
    ]
    rooms = [
        _by(changes.RoomReopened(room), "reopen {room:room}")
        for room in sorted(shut, key=lambda name: name not in in_trouble)
    ]
    for pair in zip_longest(periods, rooms):
        yield from filter(None, pair)


def _special_sittings(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    policy = instance.policy
    if policy.sitting_cost is None and any(find_conflicts(instance.layout, instance.violations, policy)):
        says = message("allow_sittings", "let special sittings settle clashes and absences")
        yield Remedy(says, policy=replace(policy, sitting_cost=USUAL_SITTING_COST))
    if cause.kind != "seats":
        papers = [instance.problem.papers[exam] for exam in cause.exams[:40]]
        overlaps = [(one.students & other.students, one, other) for one, other in combinations(papers, 2)]
        smallest = sorted((entry for entry in overlaps if entry[0]), key=lambda entry: len(entry[0]))
        for students, *pair in smallest[:2]:
            for paper in (
                paper for paper in pair if paper.kind != "special" and paper.id not in instance.sat
            ):
                sitting = changes.SpecialSittingArranged(paper.exam, students)
                yield _by(sitting, "give {students:ids} a special sitting of exam {exam}")


def _other_resources(instance: RepairInstance, cause: Cause) -> Iterator[Remedy]:
    problem = instance.problem
    largest = max((problem.papers[exam] for exam in cause.exams), key=lambda paper: paper.seats, default=None)
    limit = min(MAX_ROOMS_OF_AN_EXAM, len(problem.rooms))
    if largest and 0 < largest.max_rooms < limit and cause.kind in ("no_place", "seats", "core"):
        most = min(limit, largest.max_rooms + 3)
        split = changes.ExamChanged(largest.exam, max_rooms=most)
        yield _by(split, "let exam {exam} be split over up to {max_rooms} rooms")
    if largest and largest.max_rooms and cause.kind in ("no_place", "seats"):
        name = next(f"extra-{number}" for number in count(1) if f"extra-{number}" not in problem.rooms)
        yield _another_room(Room(name, largest.seats, largest.features))
    start = datetime.combine(
        _first_day_to_add(instance), min(one.start.time() for one in problem.period_list)
    )
    minutes = max(period.minutes for period in problem.period_list)
    minutes = max([minutes, *(problem.papers[exam].minutes for exam in cause.exams)])
    says = "add a period of {minutes} minutes after the last, such as on {start}"
    (added,) = _added_periods(problem, [(start, minutes)])
    yield _by(added, says, minutes=minutes, start=f"{start:%Y-%m-%d at %H:%M}")
