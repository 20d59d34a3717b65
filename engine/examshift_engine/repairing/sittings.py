"""Special sittings: settling a clash or an absence by letting its students sit one paper a little later."""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from examshift_engine.deadline import Deadline
from examshift_engine.messages import message, used_by
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import SpecialSittingArranged
from examshift_engine.model.clock import periods_started, policy_in_force, sat_papers
from examshift_engine.model.constraints import ExamLimit
from examshift_engine.model.constraints.shapes import PeriodRule, RoomRule
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.model.violation import Violation
from examshift_engine.repairing.sitting_trials import part_for_trial, stated_rules_about
from examshift_engine.results import SittingOffer
from examshift_engine.scoring.caused import violations_caused
from examshift_engine.scoring.hard import conflicts_ahead, find_violations, unplaced_papers
from examshift_engine.scoring.layout import Layout, layout_of
from examshift_engine.scoring.rules import violations_of_rule
from examshift_engine.scoring.standing import sort_violations

MOST_OFFERS = 50  # more would not be read
MOST_ROOMS_TRIED = 3  # in a period; the quick tests leave little for the scorer to refuse


class Candidate(NamedTuple):
    """A student who might sit a paper apart."""

    student: str
    paper: str


class Conflict(NamedTuple):
    """Students who cannot sit all of `papers`. `shown_by` is the `breach`, or the paper that it awaits."""

    shown_by: Violation
    breach: Violation
    students: frozenset[str]
    papers: tuple[Paper, ...]
    deferrable: tuple[Paper, ...]


def find_conflicts(
    layout: Layout, outstanding: Iterable[Violation], policy: Policy, waived: Iterable[Violation] = ()
) -> Iterator[Conflict]:
    """Those that sittings could settle. Students whose part in a clash was accepted need none.

    Every proof about sittings rests on this, so it must miss none that the rules allow.
    """
    problem, ahead = layout.problem, _ahead(layout, policy, waived)
    sat = sat_papers(problem, layout.timetable, policy.now)
    for shown in outstanding:
        for one in ahead.get(shown.exams[0], []) if shown.kind == "unplaced" else [shown]:
            acceptance = problem.acceptances.get(one.id)
            people = one.people - acceptance.people if acceptance else one.people
            papers = tuple(problem.papers[exam] for exam in one.exams)
            deferrable = tuple(
                paper
                for paper in papers
                if paper.kind != "special" and paper.id not in sat and people <= paper.students
            )
            if people and deferrable and shown.id not in policy.no_sitting:
                yield Conflict(shown, one, people, papers, deferrable)


def _ahead(layout: Layout, policy: Policy, waived: Iterable[Violation] = ()) -> dict[str, list[Violation]]:
    """`conflicts_ahead`, without the accommodations that a repair leaves unplaced."""
    problem = layout.problem
    if len(layout.position) == len(problem.papers):
        return {}
    sat = sat_papers(problem, layout.timetable, policy.now)
    left_out = {one.exams[0] for one in waived if one.kind == "unplaced"}
    left_out.update(*(one.periods for one in problem.acceptances.values() if one.kind == "unplaced"))
    left_out.update(paper.id for paper in unplaced_papers(layout) if paper.exam in sat)
    return conflicts_ahead(layout, left_out)


def offer_sittings(
    problem: Problem, timetable: Timetable, policy: Policy | None = None, *, seconds: float = 10
) -> list[SittingOffer]:
    """For each student clash or absence, up to 50, a sitting on the exam's day or else the next morning.

    The offers break no rule and take account of each other, so they can be chosen together.
    """
    policy, layout = policy_in_force(problem, policy), layout_of(problem, timetable)
    outstanding = sort_violations(problem, timetable, find_violations(layout), policy.now).outstanding
    conflicts = islice(find_conflicts(layout, outstanding, policy), MOST_OFFERS)
    return list(offers_for(layout, conflicts, policy, Deadline(seconds)))


def offers_for(
    layout: Layout, conflicts: Iterable[Conflict], policy: Policy, deadline: Deadline
) -> Iterator[SittingOffer]:
    offered = None
    for conflict in conflicts:
        if offered:
            layout, offered = layout_of(*apply_changes(layout.problem, layout.timetable, [offered])), None
        problem, timetable = layout.problem, layout.timetable
        # An earlier offer may have taken some of the students away already.
        still_there = (
            problem.papers[one.id].people if one.id in problem.papers else () for one in conflict.papers
        )
        students = conflict.students.intersection(*still_there)
        for change in (
            _candidates(layout, conflict, students, periods_started(problem, policy.now)) if students else ()
        ):
            if deadline.expired:
                return
            before = part_for_trial(layout, change, conflict.breach.people)
            after = apply_changes(*before, [change])
            if not violations_caused(before, after, policy.now) and _settles(
                before[0], after, conflict, policy
            ):
                yield offer_of(problem, timetable, change, conflict.shown_by)
                offered = change
                break


def _settles(before: Problem, after: tuple[Problem, Timetable], conflict: Conflict, policy: Policy) -> bool:
    """A sitting may stand in the way of an accommodation to come, or fall in the same window of a limit."""
    breach, layout = conflict.breach, layout_of(*after)
    new = after[0].special_sittings.keys() - before.special_sittings.keys()
    ahead = (one for met in _ahead(layout, policy).values() for one in met)
    if any(
        (one.id == breach.id and one.people & conflict.students) or not new.isdisjoint(one.exams)
        for one in ahead
    ):
        return False
    if not isinstance(breach.constraint, ExamLimit):
        return True
    left = (one for one in violations_of_rule(layout, breach.constraint) if one.id == breach.id)
    return not sort_violations(*after, left, policy.now).outstanding


def could_hold(problem: Problem, paper: Paper, students: Collection[str], position: int) -> bool:
    """Whether a sitting of the paper's exam could be in a period, whatever else is there."""
    period = problem.period_list[position]
    rules = (rule for rule in stated_rules_about(problem, [paper.exam]) if isinstance(rule, PeriodRule))
    away = any(period.id in problem.people[one].unavailable for one in students if one in problem.people)
    return (
        not (period.closed or away)
        and paper.minutes <= period.minutes
        and all(rule.allows(period) for rule in rules)
    )


def _candidates(
    layout: Layout, conflict: Conflict, students: frozenset[str], started: int
) -> Iterator[SpecialSittingArranged]:
    """Earliest period first; then an unplaced paper, or the shorter; then the room that fits best."""
    problem = layout.problem
    ways = [
        (position, paper.id in layout.position, paper.minutes, rank)
        for rank, paper in enumerate(conflict.deferrable)
        if paper.exam in layout.position
        for position in problem.sitting_periods(layout.position[paper.exam])
        if position >= started and could_hold(problem, paper, students, position)
    ]
    for position, *_, rank in sorted(ways):
        paper, period = conflict.deferrable[rank], problem.period_list[position].id
        if not any(students & other.people for other in layout.by_period[position]):
            if not paper.max_rooms:
                yield SpecialSittingArranged(paper.exam, students, period)
            for room in (
                _rooms(layout, paper, len(students), position)[:MOST_ROOMS_TRIED] if paper.max_rooms else ()
            ):
                yield SpecialSittingArranged(paper.exam, students, period, (room,))


def _rooms(layout: Layout, paper: Paper, seats: int, position: int) -> list[str]:
    """The best fits, then an empty room, in which the least can stand in the way."""
    problem, present = layout.problem, layout.present(position)
    rules = [rule for rule in stated_rules_about(problem, [paper.exam]) if isinstance(rule, RoomRule)]
    spare = {}
    for room in problem.rooms.values():
        there = present.get(room.id, [])
        rivals = (
            other.separate != paper.separate
            or not (room.shared or problem.party(other) == problem.party(paper))
            for other, _ in there
        )
        suits = paper.features <= room.features and all(rule.allows(room) for rule in rules)
        if suits and room.is_open(problem.period_list[position].id) and not any(rivals):
            spare[room.id] = room.seats - sum(taken for _, taken in there)
    fitting = sorted((room for room in spare if spare[room] >= seats), key=spare.__getitem__)
    empty = [room for room in fitting if room not in present]
    return list(dict.fromkeys([*fitting[: MOST_ROOMS_TRIED - 1], *empty, *fitting]))


def offer_of(
    problem: Problem,
    timetable: Timetable,
    change: SpecialSittingArranged,
    serves: Violation,
    *,
    arranged: bool = False,
) -> SittingOffer:
    start = problem.periods[str(change.period)].start
    overnight = start.date() != problem.periods[timetable[change.exam].period].start.date()
    says = "{students:people} could sit exam {exam} {period:during} ({start})" + " in {rooms:room}" * bool(
        change.rooms
    )
    says = says.replace("could", "will") if arranged else says
    says += ", under overnight supervision" if overnight else ", under supervision"
    params = used_by(says, vars(change) | {"start": f"{start:%a %d %b %H:%M}"})
    return SittingOffer(
        message("sitting_offer", says, **params), change=change, serves=serves, overnight=overnight
    )
