"""The rows of the linear bound. Every valid repair keeps each of them.

- Seats: the groups in a period need no more seats, or whole rooms, than it has.
- Covers: of groups that together need more than that, at least one is elsewhere.
- Cliques: a period holds at most one of a set of groups that are all rivals. Two are rivals if they share
  people, if a rule keeps them apart, or if no period has the seats for both.
- Links: a group in a period leaves another none of the periods that a rule between them then forbids.

There are too many covers, cliques and links to list, so each is added when a fractional timetable breaks it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_array, vstack

from examshift_engine.kernels.bounding.cliques import overfull_cliques
from examshift_engine.kernels.runtime.views import Floats, FloatTable, Longs
from examshift_engine.kernels.state.compiled_problem import OVERRUN
from examshift_engine.repairing.capacity_bounds import seat_measures
from examshift_engine.repairing.group_prices import GroupPrices
from examshift_engine.repairing.instance import RepairInstance

NOISE = 1e-3  # a share below this is taken for 0
BROKEN = 1.02  # a row is added when its sum passes this
MOST_CLIQUES = 200  # for a period in a round
JITTER = 0.3  # of the order in which cliques grow, so that each round finds others

_Row = tuple[Longs, Floats]  # its choices, as flat indices of a group-by-period table, and their weights


class Rows:
    def __init__(self, instance: RepairInstance, prices: GroupPrices) -> None:
        self.instance, self.prices, arrays = instance, prices, instance.arrays
        groups, self._periods = prices.allowed.shape
        self.allowed = prices.allowed.copy()
        self.matrix = csr_array((0, self.allowed.size))
        self.rivals = np.zeros((groups, groups), bool)
        self._limits: list[tuple[int, Longs, int]] = []  # of seats: a period, each group's need, the supply
        self._known: set[bytes] = set()
        self._rng = np.random.default_rng(0)
        self._cliques = np.zeros((MOST_CLIQUES + 1, groups + 1), np.int32)

        owners = np.repeat(arrays.group_of, np.diff(arrays.neighbour_start))
        self.rivals[owners, arrays.group_of[arrays.neighbours]] = True
        owners = np.repeat(arrays.group_of, np.diff(arrays.link_start))
        kinds = np.flatnonzero(arrays.forbids.diagonal(axis1=1, axis2=2).all(axis=1))
        apart = np.isin(arrays.link_kind, [OVERRUN, *kinds])
        self.rivals[owners[apart], arrays.group_of[arrays.link_other[apart]]] = True
        self._linked = np.isin(np.arange(groups), owners)
        self._add(self._seat_rows())
        self.rivals[np.ix_(prices.started, prices.started)] = False
        np.fill_diagonal(self.rivals, False)
        self.rivalry = np.count_nonzero(self.rivals, axis=1) / groups

    def separate(self, shares: FloatTable, extra: FloatTable) -> int:
        """Add rows that `shares` break, and return how many. Cliques grow towards the least `extra`."""
        shares = np.where(shares > NOISE, shares, 0)
        before = self.matrix.shape[0]
        self._add(
            row
            for row in (
                *self.clique_rows(shares, extra),
                *self.link_rows(shares),
                *self.cover_rows(shares),
            )
            if self._is_new(row)
        )
        return int(self.matrix.shape[0] - before)

    def full_periods(self, shares: FloatTable) -> set[int]:
        return {period for period, needs, supply in self._limits if needs @ shares[:, period] > 0.5 * supply}

    def _is_new(self, row: _Row) -> bool:
        before = len(self._known)
        self._known.add(row[0].tobytes() + row[1].tobytes())
        return len(self._known) > before

    def _add(self, rows: Iterable[_Row]) -> None:
        if new := list(rows):
            choices, weights = (np.concatenate(column) for column in zip(*new, strict=True))
            starts = np.cumsum([0, *(len(row[0]) for row in new)], dtype=np.int32)
            block = csr_array(
                (weights, choices.astype(np.int32), starts), shape=(len(new), self.allowed.size)
            )
            self.matrix = vstack((self.matrix, block), format="csr")

    def _seat_rows(self) -> Iterator[_Row]:
        """Also bars the periods that are too small for a group, and marks the rivals for seats."""
        for measure in seat_measures(self.instance):
            needs = np.bincount(self.instance.arrays.group_of, measure.amounts).astype(np.int64)
            self.allowed &= needs[:, None] <= measure.supply
            most = measure.supply.max()
            large = np.flatnonzero(2 * needs > most)
            too_many = needs[large, None] + needs > most
            self.rivals[large] |= too_many
            self.rivals[:, large] |= too_many.T
            for period in np.flatnonzero(needs @ self.allowed > measure.supply).tolist():
                groups = np.flatnonzero(self.allowed[:, period] & (needs > 0))
                self._limits.append((period, needs, int(measure.supply[period])))
                yield groups * self._periods + period, needs[groups] / measure.supply[period]

    def cover_rows(self, shares: FloatTable) -> Iterator[_Row]:
        """A group outside a cover counts as k of it, if it needs as much as the largest k together."""
        for period, needs, supply in self._limits:
            there = shares[:, period]
            if needs @ there < 0.98 * supply:
                continue
            used = np.flatnonzero(there * needs)
            for order in (1 - there[used]) / needs[used], 1 - there[used] - 1e-6 * needs[used]:
                ranked = used[np.argsort(order)]
                cover = ranked[: 1 + np.searchsorted(np.cumsum(needs[ranked]), supply, side="right")].tolist()
                over = needs[cover].sum() - supply
                for group in sorted(cover, key=there.__getitem__):
                    if needs[group] < over:
                        cover.remove(group)
                        over -= needs[group]
                if over > 0 and len(cover) > 1:
                    counts = np.searchsorted(np.cumsum(np.sort(needs[cover])[::-1]), needs, side="right")
                    counts[cover] = 1
                    if counts @ there > len(cover) - 1 + 0.05:
                        groups = np.flatnonzero(counts * self.allowed[:, period])
                        yield groups * self._periods + period, counts[groups] / (len(cover) - 1)

    def clique_rows(self, shares: FloatTable, extra: FloatTable) -> Iterator[_Row]:
        jitter = 1 + JITTER * self._rng.random(shares.shape)
        unused = np.minimum(extra, 1e9) * jitter + 0.1 * (1 - self.rivalry[:, None])
        rank = np.where(self.allowed, np.where(shares > 0, -shares * jitter, unused), np.inf)
        for period in range(self._periods):
            there = np.ascontiguousarray(shares[:, period])
            order = np.argsort(rank[:, period])[: self.allowed[:, period].sum()].astype(np.int32)
            seeds, covered = order[there[order] > 10 * NOISE], np.zeros(len(there), bool)
            count = overfull_cliques(self.rivals, there, order, seeds, BROKEN, self._cliques, covered)
            for clique in self._cliques[:count]:
                groups = np.sort(clique[1 : 1 + clique[0]]).astype(np.int64)
                yield groups * self._periods + period, np.ones(len(groups))

    def link_rows(self, shares: FloatTable) -> Iterator[_Row]:
        """A link that is broken has an end that has moved, or that was in a violation."""
        instance, arrays, started = self.instance, self.instance.arrays, self.prices.started
        stirred = shares[np.arange(len(shares)), self.prices.old_period] < 1 - NOISE
        stirred[arrays.group_of[instance.violating]] = True
        for group in np.flatnonzero(stirred & self._linked).tolist():
            for exam in instance.compiled.members(group):
                for link in instance.compiled.links(exam):
                    other = int(arrays.group_of[arrays.link_other[link]])
                    if other == group or (started[group] and started[other]):
                        continue
                    breaks = instance.compiled.breaking_pairs(exam, link)
                    for one, two, table in (group, other, breaks), (other, group, breaks.T):
                        for period in np.flatnonzero(shares[one] + table @ shares[two] > BROKEN).tolist():
                            choices = np.append(
                                two * self._periods + np.flatnonzero(table[period]),
                                one * self._periods + period,
                            )
                            yield np.sort(choices), np.ones(len(choices))
