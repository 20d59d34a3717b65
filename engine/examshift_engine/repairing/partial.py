"""Where no repair exists: the smallest repair of all that can be mended."""

from collections.abc import Iterable
from dataclasses import replace

from examshift_engine.deadline import Deadline
from examshift_engine.model.papers import exam_of
from examshift_engine.model.violation import Violation
from examshift_engine.params import SolveParams
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.pipeline import SearchResult
from examshift_engine.repairing.shrinking import shrink
from examshift_engine.repairing.sitting_search import search_with_sittings

SHARE_OF_A_TRY = 0.15  # of the time left; most tries end at once, on an evident cause


def mend_the_rest(failed: SearchResult, deadline: Deadline, params: SolveParams) -> SearchResult:
    """Leave as they are a set of violations from which, as far as time allows, none can be spared."""
    instance = failed.instance
    everything = instance.original_violations
    repairs: dict[frozenset[str], SearchResult] = {}

    def leaving(left: list[Violation]) -> RepairInstance:
        terms = replace(instance.terms, waived=(*instance.terms.waived, *left))
        return RepairInstance(instance.problem, instance.accepted, instance.policy, instance.workspace, terms)

    def attempt(left: list[Violation]) -> SearchResult:
        share = deadline.share(SHARE_OF_A_TRY).without_figures()
        found = search_with_sittings(leaving(left), share, params, quick=True, explain=False)
        if found.complete:
            repairs[frozenset(one.id for one in left)] = found
        return found

    def touching(exams: Iterable[str]) -> list[Violation]:
        named = set(map(exam_of, exams))
        return [one for one in everything if not named.isdisjoint(map(exam_of, one.exams))]

    # The best attempt shows which exams have no place, though it may have pushed the trouble onto others.
    still_broken = instance.to_mend(instance.layout.after_moves(instance.timetable(failed.spots)))[0]
    left = touching(exam for one in still_broken for exam in one.exams)
    while not left or not (found := attempt(left)).complete:
        causes = found.causes if left else failed.causes
        more = [one for one in touching(exam for cause in causes for exam in cause.exams) if one not in left]
        if len(left) == len(everything):
            return failed
        left = left + more if more and not deadline.expired else everything
    left = shrink(left, lambda fewer: bool(fewer) and attempt(fewer).complete, deadline.share(0.5))
    quick = repairs[frozenset(one.id for one in left)]
    full = search_with_sittings(leaving(left), deadline, params, explain=False)
    return replace(full if full.complete else quick, causes=failed.causes)
