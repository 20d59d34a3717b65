"""The cheapest repair by moves and priced sittings together.

Each set of sittings makes an ordinary instance, in which they are papers to be placed. The relaxation picks
the sets that are worth trying, and bounds all the others.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import SpecialSittingArranged
from examshift_engine.params import SolveParams
from examshift_engine.repairing.capacity_bounds import capacity_causes
from examshift_engine.repairing.causes import evident_causes
from examshift_engine.repairing.counting_bound import counting_bound
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.local_search import LocalSearch
from examshift_engine.repairing.pipeline import (
    PATIENCE_ALONE,
    PATIENCE_BEFORE_PROOF,
    SearchResult,
    search_for_repair,
)
from examshift_engine.repairing.sittings import Candidate, Conflict, find_conflicts, offers_for

MOST_CANDIDATES = 2_000  # each is a paper in the relaxation's instance; past this, only the search is tried


def search_with_sittings(
    instance: RepairInstance,
    deadline: Deadline,
    params: SolveParams,
    *,
    quick: bool = False,
    explain: bool = True,
) -> SearchResult:
    """`search_for_repair`, with sittings if the policy prices them and any could help."""
    priced = instance.policy.sitting_cost is not None
    found_in = instance.layout, instance.original_violations, instance.policy, instance.waived
    conflicts = list(find_conflicts(*found_in)) if priced else []
    if not conflicts:
        return search_for_repair(instance, deadline, params, quick=quick, explain=explain)
    search = _SittingSearch(instance, conflicts, params)
    # A search with one set of sittings knows neither their price nor the bound on all sets.
    deadline.report("repairing", None, search.floor)
    search.try_first(deadline.share(0.3).without_notes())
    if not (search.impossible or params.local or (quick and search.best)):
        search.prove(deadline.share(0.5 if search.best is None else 0.85))
    if search.best is None:  # what stands in the way of moves alone is the clearest to tell
        found = search_for_repair(instance, deadline.without_notes(), params, quick=quick, explain=explain)
        bound = min(search.floor, found.lower_bound)
        return replace(found, lower_bound=bound, causes=found.causes if search.impossible else [])
    best, quiet = search.best, deadline.without_notes()
    floor = max(0, search.floor - search.price_of(best))
    if search.cost != search.floor and not quick:
        deadline.report("repairing", search.cost, search.floor)
        best.run(quiet.share(0.8), floor, PATIENCE_ALONE)
    deadline.report("breaking ties", search.cost, search.floor)
    return SearchResult(best.instance, best.best if quick else best.finish(quiet, floor), search.floor)


class _SittingSearch:
    def __init__(self, origin: RepairInstance, conflicts: list[Conflict], params: SolveParams) -> None:
        self.origin, self.conflicts, self.params = origin, conflicts, params
        self.settles = {
            Candidate(student, paper.id): conflict.shown_by
            for conflict in reversed(conflicts)
            for student in conflict.students
            for paper in conflict.deferrable
            if paper.exam in origin.compiled.rows
        }
        self.searches: dict[frozenset[Candidate], LocalSearch | None] = {}
        self.floor, self.impossible, self.eased = 0, False, None
        if len(self.settles) <= MOST_CANDIDATES:
            self.eased = self._instance_with(self.settles, hidden=True)
            self.impossible = bool(evident_causes(self.eased))
            self.floor = 0 if self.impossible else counting_bound(self.eased)

    def price_of(self, search: LocalSearch) -> int:
        return len(search.instance.terms.arranged) * (self.origin.policy.sitting_cost or 0)

    @property
    def best(self) -> LocalSearch | None:
        """Of equals the last, which the relaxation has chosen for having the fewest sittings overnight."""
        complete = [one for one in reversed(self.searches.values()) if one and one.cost is not None]
        return min(complete, key=lambda one: (one.cost or 0) + self.price_of(one), default=None)

    @property
    def cost(self) -> int | None:
        return (best.cost or 0) + self.price_of(best) if (best := self.best) else None

    def try_first(self, deadline: Deadline) -> None:
        """Moves alone; a sitting wherever it is cheaper than a move; failing those, wherever one fits."""
        origin, price = self.origin, self.origin.policy.sitting_cost or 0

        def is_cheaper(conflict: Conflict) -> bool:
            rows = np.flatnonzero(
                origin.flags(name for one in conflict.papers for name in (one.id, one.exam))
            )
            movable = rows[~origin.fixed[rows] & (origin.old_period[rows] != NOWHERE)]
            return bool((price * len(conflict.students) < origin.baseline.retime[movable]).all())

        cheaper = list(filter(is_cheaper, self.conflicts))
        for conflicts in ([], cheaper, self.conflicts) if not self.impossible else ():
            if conflicts is not self.conflicts or self.best is None or self.params.local:
                offers = offers_for(origin.layout, conflicts, origin.policy, deadline.share(0.4))
                taken = {
                    (student, offer.change.exam) for offer in offers for student in offer.change.students
                }
                chosen = {
                    one
                    for one in self.settles
                    if (one.student, origin.problem.papers[one.paper].exam) in taken
                }
                if search := self._search_with(frozenset(chosen)):
                    search.run(deadline.share(0.4), counting_bound(search.instance), PATIENCE_BEFORE_PROOF)
        if self.best is None and self.eased and not self.impossible:
            search = LocalSearch(self.eased, self.params.seed)
            search.run(deadline.share(0.5), self.floor, PATIENCE_BEFORE_PROOF)
            self.impossible = bool(search.left_out and capacity_causes(self.eased, search.left_out, deadline))

    def prove(self, deadline: Deadline) -> None:
        # OR-Tools is slow to import, and often unneeded.
        from examshift_engine.repairing.proof import prove
        from examshift_engine.repairing.relaxation import Relaxation
        from examshift_engine.repairing.scope_growth import ScopeGrowth
        from examshift_engine.repairing.sitting_model import SittingModel

        if (eased := self.eased) is None:
            return
        model, prices = SittingModel(self.origin, self.settles), GroupPrices(eased)
        growth, tried_floors = ScopeGrowth(eased, prices), list[int]()
        growth.include(self.origin.violations)  # they come back with the students who get no sitting
        growth.scope.free |= model.groups(eased)
        report, deadline = deadline.report, deadline.without_notes()
        first = True  # one round at least, even at the floor, as it breaks the ties
        while (
            (first or self.cost != self.floor)
            and not deadline.expired
            and growth.scope.can_be_built(eased, deadline)
        ):
            report("proving", self.cost, self.floor)
            began, best = deadline.elapsed, self.cost
            ceiling, first = None if best is None else best - (not first), False
            relaxation = Relaxation(eased, prices, growth.scope, ceiling, extend=model.extend)
            model.break_ties(relaxation)
            most = None if ceiling is None else (ceiling + 1) * model.scale - 1
            outcome = relaxation.sat.minimise(deadline, most, self.params.threads, growth.known)
            bounds = [*tried_floors, best, None if outcome.bound is None else outcome.bound // model.scale]
            self.impossible = all(bound is None for bound in bounds)
            self.floor = max(self.floor, min((bound for bound in bounds if bound is not None), default=0))
            if outcome.values is None:
                break
            periods, size = model.read(outcome), growth.scope.size()
            wanted, vanished, unroomed = relaxation.read(outcome)
            if search := self._search_with(frozenset(periods)):
                rows = self._load(search, eased, wanted, periods)
                state, floor = search.state, max(0, self.floor - self.price_of(search))
                growth.grow(
                    relaxation, wanted, vanished, unroomed, state.period[rows] < state.pool, state.price[rows]
                )
                search.finish_relaxed(deadline.part(0.02 + 0.15 * (deadline.elapsed - began)), floor)
            if growth.scope.size() == size and outcome.optimal and self.cost != self.floor:
                # What the relaxation takes for granted fails for these sittings, so they are tried in full.
                model.excluded.append(frozenset(periods))
                if (
                    search
                    and (proof := prove(search, floor, deadline, self.params.threads)).contradictory is None
                ):
                    tried_floors.append(proof.lower_bound + self.price_of(search))

    def _instance_with(self, chosen: Collection[Candidate], *, hidden: bool = False) -> RepairInstance:
        origin, problem = self.origin, self.origin.problem
        changes = [
            SpecialSittingArranged(problem.papers[one.paper].exam, frozenset([one.student]))
            for one in sorted(chosen)
        ]
        after, timetable = apply_changes(problem, origin.accepted, changes)
        new = [name for name in after.special_sittings if name not in problem.special_sittings]
        terms = replace(origin.terms, troubled=origin.troubled, waived=tuple(origin.waived), origin=origin)
        if hidden:
            terms = replace(terms, hidden=frozenset(new))
        else:
            terms = replace(
                terms,
                arranged={name: self.settles[one] for name, one in zip(new, sorted(chosen), strict=True)},
            )
        return RepairInstance(after, timetable, origin.policy, origin.workspace, terms)

    def _search_with(self, chosen: frozenset[Candidate]) -> LocalSearch | None:
        """None where it is evident that these sittings allow no repair."""
        if chosen in self.searches:
            self.searches[chosen] = self.searches.pop(chosen)
        else:
            instance = self._instance_with(chosen) if chosen else self.origin
            self.searches[chosen] = (
                None if evident_causes(instance) else LocalSearch(instance, self.params.seed)
            )
        return self.searches[chosen]

    def _load(
        self, search: LocalSearch, eased: RepairInstance, wanted: IntTable, periods: Mapping[Candidate, int]
    ) -> list[int]:
        """Give the search a relaxed answer. Returns its row for each of the relaxation's."""
        instance, papers = search.instance, search.instance.compiled.papers
        rows = [instance.compiled.rows[paper.id] for paper in eased.compiled.papers]
        spots, width = (
            np.zeros_like(instance.baseline.spots),
            min(wanted.shape[1], instance.baseline.spots.shape[1]),
        )
        spots[:, [PERIOD, ROOM_COUNT]] = NOWHERE
        spots[rows, :width] = wanted[:, :width]
        for name, one in zip(instance.terms.arranged, sorted(periods), strict=True):
            spots[instance.compiled.rows[name], PERIOD] = periods[one]
        for row, paper in enumerate(papers):
            if (
                paper.kind == "accommodation"
                and paper.id not in eased.compiled.rows
                and paper.exam in eased.compiled.rows
            ):
                spots[row, PERIOD] = wanted[eased.compiled.rows[paper.exam], PERIOD]
        # The search trusts what it is given to keep to each group's periods.
        groups = instance.arrays.group_of
        astray = ~instance.baseline.allowed[groups, spots[:, PERIOD]]
        astray |= spots[:, PERIOD] != spots[instance.arrays.leader[groups], PERIOD]
        spots[astray, PERIOD] = NOWHERE
        search.load_relaxed(spots)
        return rows
