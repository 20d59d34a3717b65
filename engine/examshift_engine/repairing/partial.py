"""Where no repair exists: the smallest repair of all that can be mended."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

from examshift_engine.deadline import Deadline
from examshift_engine.model.papers import exam_of
from examshift_engine.model.violation import OF_TOTALS, Acceptance, Violation
from examshift_engine.params import SolveParams
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.pipeline import SearchResult
from examshift_engine.repairing.shrinking import shrink
from examshift_engine.repairing.sitting_search import search_with_sittings
from examshift_engine.repairing.sittings import find_conflicts, offers_for

SHARE_OF_A_TRY = 0.15  # of the time left; most tries end at once, on an evident cause
SHARE_OF_THE_LIKELIEST = 0.4  # leaving just what the causes name is most often the answer
MOST_LIMITS_COMBINED = 4  # every set of them is a try


def mend_the_rest(failed: SearchResult, deadline: Deadline, params: SolveParams) -> SearchResult:
    """Leave as they are a set of violations from which, as far as time allows, none can be spared."""
    instance = failed.instance
    everything = instance.original_violations
    tried: dict[frozenset[str], SearchResult] = {}

    def leaving(left: list[Violation]) -> RepairInstance:
        terms = replace(instance.terms, waived=(*instance.terms.waived, *left))
        return RepairInstance(instance.problem, instance.accepted, instance.policy, instance.workspace, terms)

    def attempt(left: list[Violation], share: float = SHARE_OF_A_TRY) -> SearchResult:
        if (names := _ids(left)) not in tried or not (tried[names].complete or tried[names].causes):
            time = deadline.share(share).without_figures()
            tried[names] = search_with_sittings(leaving(left), time, params, quick=True, explain=False)
        return tried[names]

    def is_open(left: list[Violation]) -> bool:
        return (known := tried.get(_ids(left))) is None or known.complete

    def is_refuted(left: list[Violation]) -> bool:
        return not is_open(left) and bool(tried[_ids(left)].causes)

    def touching(exams: Iterable[str]) -> list[Violation]:
        named = set(map(exam_of, exams))
        return [one for one in everything if not named.isdisjoint(map(exam_of, one.exams))]

    def suspects(found: SearchResult) -> Iterator[list[Violation]]:
        yield touching(exam for cause in found.causes for exam in cause.exams)
        # The best attempt shows which exams have no place, though it may have pushed the trouble onto others.
        searched = found.instance
        still_broken = searched.to_mend(searched.layout.after_moves(searched.timetable(found.spots)))[0]
        yield touching(exam for one in still_broken for exam in one.exams)
        yield [one for one in everything if one.id not in have_sittings]

    have_sittings = _settled_by_sittings(instance, deadline.share(SHARE_OF_A_TRY))
    left, found = list[Violation](), failed
    while not left or not found.complete:
        if len(left) == len(everything):
            return failed
        taken = _ids(left)
        further = [
            more for named in suspects(found) if (more := [one for one in named if one.id not in taken])
        ]
        left = left + min(further, key=len) if further and not deadline.expired else everything
        found = attempt(left, SHARE_OF_THE_LIKELIEST)
    shrinking = deadline.share(0.5)
    left = shrink(left, lambda fewer: bool(fewer) and attempt(fewer).complete, shrinking)
    # A violation that is left may reserve a room or hold its exams in place. So a cause found for one set
    # says nothing of a smaller, and each violation is tried again beside just those that remain.
    tried[frozenset()] = failed
    while not shrinking.expired and (
        fewer := next((one for one in _smaller_sets(instance, left) if is_open(one)), None)
    ):
        if attempt(fewer).complete:
            left = fewer
    full = search_with_sittings(leaving(left), deadline, params, explain=False)
    all_tried = len(_limits_moved_from(instance, left)) <= MOST_LIMITS_COMBINED
    settled = all_tried and all(map(is_refuted, _smaller_sets(instance, left)))
    return replace(full if full.complete else tried[_ids(left)], causes=failed.causes, leaves_least=settled)


def _settled_by_sittings(instance: RepairInstance, deadline: Deadline) -> frozenset[str]:
    layout, policy = instance.layout, instance.policy
    found_in = layout, instance.original_violations, policy, instance.waived
    conflicts = [] if policy.sitting_cost is None else find_conflicts(*found_in)
    return _ids(offer.serves for offer in offers_for(layout, list(conflicts), policy, deadline))


def _limits_moved_from(instance: RepairInstance, left: list[Violation]) -> list[Violation]:
    """Limits that were accepted otherwise than they now are. While one is left, it cannot go back to that."""

    def could_go_back(one: Violation) -> bool:
        was, now = instance.problem.acceptances[one.id], Acceptance.of(one, instance.accepted)
        return was.amount > now.amount or not was.periods.items() <= now.periods.items()

    accepted = (one for one in left if one.kind in OF_TOTALS and one.id in instance.problem.acceptances)
    return list(filter(could_go_back, accepted))


def _smaller_sets(instance: RepairInstance, left: list[Violation]) -> Iterator[list[Violation]]:
    """Without each violation in turn, and any of the limits that might go back with it."""
    limits = _limits_moved_from(instance, left)
    sizes = range(len(limits) + 1) if len(limits) <= MOST_LIMITS_COMBINED else (len(limits), 0)
    for others in (_ids(some) for size in sizes for some in combinations(limits, size)):
        for mended in left:
            yield [one for one in left if one is not mended and one.id not in others]


def _ids(violations: Iterable[Violation]) -> frozenset[str]:
    return frozenset(one.id for one in violations)
