"""Whether a proposal still holds on the newest state, and what accepting it would record and cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from examshift.errors import Conflict
from examshift.timetables.domain import batches
from examshift.timetables.domain.batches import Batch
from examshift.timetables.domain.events import AcceptedMove, ProposalAccepted
from examshift.timetables.domain.proposal import Proposal, ProposedMove, SolverResult
from examshift.timetables.domain.state import Pair, State, same_place
from examshift_engine import InputError, Placement, Policy, Violation, apply_changes
from examshift_engine.messages import Message, joined, message
from examshift_engine.model.changes import ExamsPlaced, SpecialSittingArranged
from examshift_engine.model.clock import first_open_position, periods_started, sat_papers
from examshift_engine.model.fields import MOST_TEXT
from examshift_engine.model.papers import exam_of
from examshift_engine.model.seating import reseated_students
from examshift_engine.model.violation import new_or_worse
from examshift_engine.repairing.sittings import find_conflicts
from examshift_engine.results import SittingOffer
from examshift_engine.scoring.caused import violations_caused
from examshift_engine.scoring.cautions import cautions
from examshift_engine.scoring.score import violations_of
from examshift_engine.scoring.standing import sort_violations

_Placements = Mapping[str, Placement | None]


@dataclass(frozen=True)
class Claim:
    """What accepting a proposal stores. `event` is the one in `batch` that says so."""

    batch: Batch
    event: ProposalAccepted


def policy_now(result: SolverResult, state: State) -> Policy:
    """The proposal's limits at the time when it is judged: the clock, unless its request gave a `now`."""
    policy = result.policy
    if policy.now and not result.now_from_clock:
        return policy
    return replace(policy, now=state.clock(policy.notice_hours))


def claim(
    proposal: Proposal, state: State, reason: str | None = None, *, allow_violations: bool = False
) -> Claim:
    """Raises `Conflict`, with the cause, if the proposal cannot be accepted."""
    if not proposal.changes_anything and not proposal.feasible:
        raise Conflict(f"proposal {proposal.id} found no repair, so there is nothing to accept")
    policy = policy_now(proposal, state)
    _require_untouched(proposal, state)
    if late := too_late(proposal, state):
        raise _stale(late)
    placements = _still_applicable(proposal, state, policy.now)
    sittings = sitting_events(proposal.arranged, reason)
    try:
        if proposal.purpose == "repair":
            require_sittings_needed(proposal.arranged, state, policy)
        start = apply_changes(*state.pair, sittings) if sittings else state.pair
        if proposal.purpose == "repair" and proposal.violations_before:
            placements = _needed(proposal, state, start, placements, policy.now)
        event = _event(proposal, state, start, placements, policy, reason)
        if proposal.roster:
            proposal.roster.keep_to()
        batch = batches.next_batch(state, [*sittings, event], policy.now)
    except InputError as error:
        raise _stale(error.faults[0].message) from None
    refuse(new_or_worse(proposal.violations if allow_violations else (), batch.violations), "accepting")
    return Claim(batch, event)


def sitting_events(offers: Sequence[SittingOffer], reason: str | None) -> list[SpecialSittingArranged]:
    return [replace(offer.change, reason=reason or offer.serves.message[:MOST_TEXT]) for offer in offers]


def refuse(violations: Sequence[Violation], doing: str) -> None:
    if violations:
        more = f" (and {len(violations) - 1:,} more)" if len(violations) > 1 else ""
        says = f"{doing} would create a violation: {{first}}{more}"
        raise Conflict(message("would_violate", says, first=violations[0].message), violations)


def _stale(why: str) -> Conflict:
    return Conflict(joined([why, "ask for a new proposal"]))


def _require_untouched(result: SolverResult, state: State) -> None:
    for move in result.moves:
        obstacle = None
        if move.exam not in state.problem.papers:
            if move.exam != exam_of(move.exam) and exam_of(move.exam) in state.problem.exams:
                says = "the sitting of exam {exam:exam} is no longer needed"
                raise _stale(message("sitting_ended", says, exam=move.exam))
            obstacle = "cancelled"
        elif not same_place(state.timetable.get(move.exam), move.before):
            obstacle = "moved"
        elif move.exam in state.problem.pinned and move.before:
            obstacle = "pinned"
        if obstacle:
            says = f"exam {{exam:exam}} has been {obstacle} since the proposal was made; ask for a new one"
            raise Conflict(message(f"{obstacle}_since", says, exam=move.exam))


def too_late(result: SolverResult, state: State) -> Message | None:
    """Why the proposal's time has passed, if it has."""
    (problem, timetable), policy = state.pair, policy_now(result, state)
    if policy.now is None:
        return None
    sat, first_open = sat_papers(problem, timetable, policy.now), first_open_position(problem, policy)
    started = {period.id for period in problem.period_list[: periods_started(problem, policy.now)]}
    too_soon = {period.id for period in problem.period_list[:first_open]}
    targets = [(move.exam, move.after.period) for move in result.moves]
    for exam, period in targets + [(one.change.exam, str(one.change.period)) for one in result.arranged]:
        if exam in sat:
            return message("has_started", "exam {exam:exam} has started", exam=exam)
        if period in started:
            says = "exam {exam:exam} cannot be held {period:during}, which has already started"
            return message("in_the_past", says, exam=exam, period=period)
    for exam, period in targets:
        if period in too_soon and (paper := problem.papers.get(exam)) and paper.kind != "special":
            # A new room needs no notice, and nor does an accommodation that joins its exam.
            present = (timetable[name].period for name in (exam, paper.exam) if name in timetable)
            if period not in present:
                says = "exam {exam:exam} would be held {period:during} with under {hours} hours' notice"
                return message("too_soon", says, exam=exam, period=period, hours=f"{policy.notice_hours:g}")
    return None


def _still_applicable(result: SolverResult, state: State, now: datetime | None) -> _Placements:
    moved, sat = {move.exam for move in result.moves}, sat_papers(*state.pair, now)
    # The others only get new seat counts, which mean nothing for an exam that has gone elsewhere since.
    return {
        name: placement
        for name, placement in result.placements.items()
        if name in moved
        or (name not in sat and placement and same_place(state.timetable.get(name), placement))
    }


def require_sittings_needed(arranged: Sequence[SittingOffer], state: State, policy: Policy) -> None:
    conflicts = find_conflicts(state.layout(), state.outstanding(policy.now), policy) if arranged else ()
    torn = {(paper.exam, student) for one in conflicts for paper in one.papers for student in one.students}
    for change in (offer.change for offer in arranged):
        if free := [student for student in change.students if (change.exam, student) not in torn]:
            says = "a special sitting of exam {exam:exam} is no longer needed for {students:people}"
            raise _stale(message("sitting_not_needed", says, exam=change.exam, students=free))


def _placed(start: Pair, placements: _Placements) -> Pair:
    return apply_changes(*start, [ExamsPlaced(dict(placements))])


def _outstanding(pair: Pair, now: datetime | None) -> list[Violation]:
    return sort_violations(*pair, violations_of(*pair), now).outstanding


def _needed(
    result: SolverResult, state: State, start: Pair, placements: _Placements, now: datetime | None
) -> _Placements:
    """The placements, less new seat counts that now serve nothing. Refuses moves that serve nothing."""
    standing = {one.id: one for one in state.outstanding(now)}
    if result.base_version == state.version and len(standing) == result.violations_before:
        return placements
    after = _placed(start, placements)
    if not new_or_worse(_outstanding(after, now), standing.values()):
        raise Conflict(
            message("not_needed", "this repair is no longer needed: nothing is left for it to mend")
        )

    def can_spare(names: set[str]) -> bool:
        fewer = {name: at for name, at in placements.items() if name not in names}
        return not violations_caused(after, _placed(start, fewer), now)

    recounted: dict[str, set[str]] = {}
    for name in placements.keys() - {move.exam for move in result.moves}:
        recounted.setdefault(state.timetable[name].period, set()).add(name)
    for chain in _doubtful_chains(result.moves, standing):
        exams = {move.exam for move in chain}
        periods = {at.period for move in chain for at in (move.before, move.after) if at}
        with_seats = exams.union(*(recounted.get(period, ()) for period in periods))
        if can_spare(exams) or (with_seats != exams and can_spare(with_seats)):
            raise _stale(message("move_not_needed", "exam {exams:exam} no longer needs to move", exams=exams))
    spared = set[str]()
    for _, names in sorted(recounted.items()):
        spared |= names if can_spare(spared | names) else set()
    return {name: at for name, at in placements.items() if name not in spared}


def _doubtful_chains(
    moves: Sequence[ProposedMove], standing: Mapping[str, Violation]
) -> Iterator[list[ProposedMove]]:
    """For each violation that has gone or eased: all its moves, then each first move with its knock-ons."""
    chains: dict[str, dict[str, list[ProposedMove]]] = {}
    first: dict[str, str] = {}
    for move in moves:  # a cause comes before its effects
        first[move.exam] = first.get(move.because_of or "", move.exam)
        if (old := move.serves) and (old.id not in standing or standing[old.id].amount < old.amount):
            chains.setdefault(old.id, {}).setdefault(first[move.exam], []).append(move)
    for parts in chains.values():
        yield [move for part in parts.values() for move in part]
        yield from parts.values() if len(parts) > 1 else ()


def _event(
    proposal: Proposal, state: State, start: Pair, placements: _Placements, policy: Policy, reason: str | None
) -> ProposalAccepted:
    papers, weights = state.problem.papers, policy.move_weights
    cost = sum(weights.cost(papers[move.exam].size, move.before, move.after) for move in proposal.moves)
    cost += sum(len(one.change.students) for one in proposal.arranged) * (policy.sitting_cost or 0)
    after, (problem, timetable), reseated = _placed(start, placements), start, set[str]()
    for name in placements.keys() - {move.exam for move in proposal.moves}:
        plan = problem.seat_plans.get(name)
        reseated |= reseated_students(problem.papers[name], timetable[name], after[1][name], plan)
    moved = [papers[move.exam] for move in proposal.moves]
    affected = reseated.union(
        *(one.students for one in moved), *(one.change.students for one in proposal.arranged)
    )
    warned = {one.kind: one for one in cautions(state.pair, after)}
    return ProposalAccepted(
        proposal=proposal.id,
        purpose=proposal.purpose,
        base_version=proposal.base_version,
        status=proposal.status,
        cost=cost,
        lower_bound=proposal.lower_bound,
        placements=dict(placements),
        moves=tuple(map(_accepted, proposal.moves)),
        proposed_cost=proposal.cost,
        events_between=state.version - proposal.base_version,
        rest=proposal.rest,
        sittings=len(proposal.arranged),
        reseated=len(reseated),
        violations_left=len(_outstanding(after, policy.now)),
        violations_accepted=len(proposal.accepted),
        students=len(affected) + sum(one.unnamed for one in moved),
        put_in_hardship=warned["hardship"].students if "hardship" in warned else 0,
        brought_forward=len(warned["brought_forward"].exams) if "brought_forward" in warned else 0,
        reason=reason,
    )


def _accepted(move: ProposedMove) -> AcceptedMove:
    return AcceptedMove(
        exam=move.exam,
        before=move.before,
        after=move.after,
        method=move.method,
        serves=move.serves.message if move.serves else None,
        because_of=move.because_of,
        caused_by=move.caused_by,
        phrase=move.serves.phrase if move.serves else None,
    )
