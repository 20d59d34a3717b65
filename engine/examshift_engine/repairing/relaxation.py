"""A relaxed repair problem, whose optimum is a lower bound on the real one.

Free groups may go to any period. Every other group stays, or pays for a new period and vanishes. Rooms are
modelled only in the detailed periods; elsewhere a seat is taken for granted. Every valid repair is a solution
of this model at no greater cost, whatever the scope, and that is all that the proof rests on.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import Flags, IntTable
from examshift_engine.kernels.state.spots import NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.repairing.group_prices import FAR, GroupPrices
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.limit_model import keep_quotas
from examshift_engine.repairing.room_model import RoomModel
from examshift_engine.repairing.sat import FALSE, TRUE, Outcome, Sat

MOST_CHOICES = 60_000  # bounds the memory, and the time for which building cannot be stopped
CHOICES_A_SECOND = 10_000  # a rough rate for building a model in Python


@dataclass
class Scope:
    """What is modelled exactly. `free` must hold every group that is not whole in one allowed period."""

    free: set[int] = field(default_factory=set)
    detailed: set[int] = field(default_factory=set)
    roomed: set[int] = field(default_factory=set)  # exams that may choose other rooms in their own period

    def size(self) -> int:
        return len(self.free) + len(self.detailed) + len(self.roomed)

    def can_be_built(self, instance: RepairInstance, deadline: Deadline) -> bool:
        """Building cannot be interrupted, so a model that is too large for the time left is never begun."""
        arrays = instance.arrays
        # Pruning and room sizes leave about a quarter of the rooms to choose from.
        rooms = (len(self.free) * len(self.detailed) + len(self.roomed)) * arrays.room_count // 4
        choices = len(self.free) * arrays.period_count + rooms
        return choices <= min(MOST_CHOICES, CHOICES_A_SECOND * deadline.left)


class Relaxation:
    """`ceiling` drops whatever must cost more. With `present`, the groups outside it do not exist.

    `extend` adds to the model of the periods, and returns the further seats that each exam may need.
    """

    def __init__(
        self,
        instance: RepairInstance,
        prices: GroupPrices,
        scope: Scope,
        ceiling: int | None,
        present: Flags | None = None,
        extend: Callable[["Relaxation"], Mapping[int, Sequence[int]]] | None = None,
    ) -> None:
        self.instance, self.prices, self.scope = instance, prices, scope
        self.arrays = instance.arrays
        self.sat = Sat()
        self.present = np.ones(self.arrays.group_count, bool) if present is None else present
        self.slack = FAR // 2 if ceiling is None else ceiling - int(prices.least.sum())
        self.options: dict[int, dict[int, int]] = {}  # for each group met so far, its literal in each period
        self.moves: list[tuple[int, int]] = []
        for group in sorted(scope.free):
            self._choose_period(group)
        self._keep_apart()
        for group in sorted(scope.free):
            self._keep_links(group)
        if self.arrays.rules.has_quotas:
            keep_quotas(instance, self.sat, scope.free, self.literals)
        self.rooms = RoomModel(instance, self.sat, scope.roomed, self.slack, extend(self) if extend else {})
        self.rooms.add_periods({period: self._candidates(period) for period in sorted(scope.detailed)})
        if instance.policy.max_moved is not None:
            self.sat.linear(self.moves + self.rooms.moves, high=instance.policy.max_moved)

    def literals(self, group: int) -> dict[int, int]:
        if group not in self.options:
            old_period = int(self.prices.old_period[group])
            if not self.present[group]:
                self.options[group] = {}
            elif self.prices.regret[group] > self.slack:
                self.options[group] = {old_period: TRUE}
            else:
                stays = self.sat.variable()
                self.options[group] = {old_period: stays}
                self.sat.pay([(int(self.prices.leaving[group]), ~stays)])
                self.moves.append((len(self.instance.compiled.members(group)), ~stays))
        return self.options[group]

    def charge_at_least(self, period: int, floor: int) -> None:
        """Add a known bound on what the exams of a detailed period pay, wherever they end up."""
        instance, terms = self.instance, []
        for exam in np.flatnonzero(instance.old_period == period).tolist():
            stays = self.literals(int(self.arrays.group_of[exam])).get(period, FALSE)
            terms.append((int(instance.baseline.retime[exam]), ~stays))
            terms.append((int(instance.baseline.reroom[exam]), self.rooms.reroomed.get(exam, FALSE)))
        self.sat.linear(terms, low=floor)

    def read(self, outcome: Outcome) -> tuple[IntTable, set[int], set[int]]:
        """The spots of a solution, the groups that vanished, and the exams that vanished from their rooms."""
        wanted, vanished = self.instance.baseline.spots.copy(), set()
        for group, options in self.options.items():
            period = next((period for period, literal in options.items() if outcome[literal]), NOWHERE)
            if period == NOWHERE:
                vanished.add(group)
            for exam in self.instance.compiled.members(group):
                if wanted[exam, PERIOD] != period or period == NOWHERE:
                    wanted[exam, PERIOD], wanted[exam, ROOM_COUNT] = period, NOWHERE
        return wanted, vanished, self.rooms.read(outcome, wanted)

    def neighbour_groups(self, group: int) -> np.ndarray:
        compiled = self.instance.compiled
        neighbours = np.concatenate([compiled.neighbours(exam) for exam in compiled.members(group)])
        groups = np.unique(self.arrays.group_of[neighbours])
        history = self.prices.started[groups] & self.prices.started[group]
        return np.compress((groups != group) & self.present[groups] & ~history, groups)

    def _choose_period(self, group: int) -> None:
        prices, others = self.prices, self.neighbour_groups(group)
        extra = prices.in_period[group] - prices.least[group]
        regret = np.minimum(prices.regret[others], min(self.slack + 1, 1 << 46))
        np.add.at(extra, prices.cheapest_period[others], regret)
        periods = np.flatnonzero(prices.allowed[group] & (extra <= self.slack)).tolist()
        options = self.options[group] = {period: self.sat.variable() for period in periods}
        self.sat.exactly_one(list(options.values()))
        for exam in self.instance.compiled.members(group):
            if (old_period := int(self.instance.old_period[exam])) != NOWHERE:
                self.sat.pay([(int(self.instance.baseline.retime[exam]), ~options.get(old_period, FALSE))])
                self.moves.append((1, ~options.get(old_period, FALSE)))

    def _keep_apart(self) -> None:
        """Groups that share people take different periods. Cliques say so more tightly than pairs would."""
        free = sorted(self.scope.free)
        # For each group, a bit for each free one that it clashes with.
        rivals: dict[int, int] = defaultdict(int)
        for bit, group in enumerate(free):
            for other in self.neighbour_groups(group).tolist():
                rivals[other] |= 1 << bit
        among_free = [rivals[group] for group in free]
        options = [self.options[group] for group in free]
        may_be_in: dict[int, int] = defaultdict(int)
        for bit, periods in enumerate(options):
            for period in periods:
                may_be_in[period] |= 1 << bit

        uncovered = among_free.copy()
        for bit in range(len(free)):
            for others in _covering_cliques(uncovered[bit], among_free[bit], among_free):
                members = sum(1 << other for other in others) | 1 << bit
                for other in others:
                    uncovered[other] &= ~members
                for period in may_be_in:
                    there = [options[one][period] for one in (bit, *others) if period in options[one]]
                    self.sat.at_most_one(there)
        for group in sorted(rivals.keys() - self.scope.free):
            old_period = int(self.prices.old_period[group])
            comers = rivals[group] & may_be_in.get(old_period, 0)
            for clique in _covering_cliques(comers, comers, among_free):
                stays = self.literals(group)[old_period]
                self.sat.at_most_one([stays, *(options[one][old_period] for one in clique)])

    def _keep_links(self, group: int) -> None:
        arrays = self.arrays
        for exam in self.instance.compiled.members(group):
            for link in self.instance.compiled.links(exam):
                other = int(arrays.group_of[arrays.link_other[link]])
                if other != group and not (self.prices.started[group] and self.prices.started[other]):
                    breaks, other_options = (
                        self.instance.compiled.breaking_pairs(exam, link),
                        self.literals(other),
                    )
                    for period, literal in self.options[group].items():
                        ruled_out = [there for at, there in other_options.items() if breaks[period, at]]
                        self.sat.at_most_one([literal, *ruled_out])

    def _candidates(self, period: int) -> list[tuple[int, int]]:
        """The exams that may be in a period, each with the literal that says it is."""
        groups = self.scope.free.union(np.flatnonzero(self.prices.old_period == period).tolist())
        return [
            (exam, self.literals(group)[period])
            for group in sorted(groups)
            if period in self.literals(group)
            for exam in self.instance.compiled.members(group)
        ]


def _covering_cliques(wanted: int, within: int, rivals: list[int]) -> Iterator[list[int]]:
    """Maximal cliques inside the bit set `within` that together hold every member of `wanted`."""
    while wanted:
        clique, candidates = [], within
        while candidates:
            member = (candidates & wanted or candidates).bit_length() - 1
            clique.append(member)
            candidates &= rivals[member]
            wanted &= ~(1 << member)
        yield clique
