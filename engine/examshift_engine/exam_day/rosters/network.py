"""The places that some fixed duties leave open, as a flow network.

A unit of flow is a duty: source -> person -> their block -> shift's hub -> post's door -> post -> source.
Hubs and doors come in pairs, for those who may be chief and for the rest. Where it matters which post a
person takes, an arc goes straight to its door. The network keeps every rule but one: it cannot see two new
duties of a person that clash across blocks.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from examshift_engine.exam_day.rosters.flow import Circulation, Numbers
from examshift_engine.exam_day.rosters.staffing import Aim, Assignment, Staffing, columns

_SOURCE = 0


class Network:
    """`people` and `posts` mark those that may be given duties, by default all.

    The first arcs are choices: arc i gives `chooser[i]` a duty in `shift[i]`, at `post[i]` or, for -1, any.
    """

    def __init__(
        self,
        staffing: Staffing,
        fixed: Assignment,
        people: NDArray[np.bool_] | None = None,
        posts: NDArray[np.bool_] | None = None,
    ) -> None:
        self.staffing, self.fixed = staffing, fixed
        self._nodes = 1
        self._arcs: list[list[Numbers]] = []
        self._costs: list[Mapping[Aim, ArrayLike]] = []
        self._loads = staffing.loads(fixed)
        self._present, self._has_chief = staffing.staff(fixed)
        self._vacant = (staffing.needed - self._present) * (1 if posts is None else posts)
        self._hubs = self._new_nodes(2 * len(staffing.clash)).reshape(-1, 2)
        self._doors = self._new_nodes(2 * len(staffing.posts)).reshape(-1, 2)
        self._add_people(self._free_shifts(people))
        self._add_posts()
        self.circulation = self._assembled()

    def _free_shifts(self, people: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
        staffing = self.staffing
        wanted = np.bincount(staffing.shift_of, self._vacant, len(staffing.clash)) > 0
        may_work = (self._loads < staffing.most_duties) & (True if people is None else people)
        free: NDArray[np.bool_] = staffing.allowed & wanted & may_work[:, None]
        busy, posts = columns(self.fixed)
        duties, barred = staffing.clash[:, wanted][staffing.shift_of[posts]].nonzero()
        free[busy[duties], np.flatnonzero(wanted)[barred]] = False
        return free

    def _add_people(self, free: NDArray[np.bool_]) -> None:
        staffing = self.staffing
        particular = [
            (person, post)
            for person, post in sorted((staffing.earlier | staffing.familiar) - self.fixed)
            if self._vacant[post] and free[person, staffing.shift_of[post]]
        ]
        (named, posts), (anyone, shifts) = columns(particular), free.nonzero()
        self.chooser = np.concatenate((named, anyone))
        self.shift = np.concatenate((staffing.shift_of[posts], shifts))
        self.post = np.concatenate((posts, np.full(len(shifts), -1)))
        width = max(1, len(staffing.clash))
        blocks, block_of = np.unique(
            self.chooser * width + staffing.block_of[self.shift], return_inverse=True
        )
        block_nodes, person_nodes = self._new_nodes(len(blocks)), self._new_nodes(len(staffing.people))
        role, tails = staffing.may_be_chief.astype(np.int64), block_nodes[block_of]
        rewards = {
            Aim.DUTIES_KEPT: [-(pair in staffing.earlier) for pair in particular],
            Aim.FAMILIAR_DUTIES: [-(pair in staffing.familiar) for pair in particular],
        }
        self._add(tails[: len(named)], self._doors[posts, role[named]], 1, rewards)
        self._add(tails[len(named) :], self._hubs[shifts, role[anyone]], 1)
        self._add(person_nodes[blocks // width], block_nodes, 1)
        most = np.minimum(
            np.bincount(blocks // width, minlength=len(role)), staffing.most_duties - self._loads
        )
        person, nth = _units(np.maximum(most, 0))
        load = self._loads[person] + nth
        costs = {
            Aim.LOST_DUTIES_REPLACED: np.where(load <= staffing.load_before[person], -1, 0),
            Aim.EVEN_LOADS: 2 * load - 1,  # what it adds to the sum of squares
        }
        self._add(_SOURCE, person_nodes[person], 1, costs)

    def _add_posts(self) -> None:
        self._open = posts = np.flatnonzero(self._vacant)
        vacant, doors, nodes = self._vacant[posts], self._doors[posts], self._new_nodes(len(posts))
        self._first_from_hub = sum(len(tails) for tails, _, _ in self._arcs)
        self._add(self._hubs[self.staffing.shift_of[posts]].ravel(), doors.ravel(), vacant.repeat(2))
        self._add(doors.ravel(), nodes.repeat(2), vacant.repeat(2))
        lacking = ~self._has_chief[posts]
        self._add(doors[lacking, 1], nodes[lacking], 1, {Aim.ROOMS_WITH_CHIEF: -1})
        at, nth = _units(vacant)
        costs: dict[Aim, ArrayLike] = {
            Aim.PLACES_FILLED: -1,
            Aim.ROOMS_ATTENDED: np.where(self._present[posts][at] + nth == 1, -1, 0),
            Aim.SHORTAGE_SPREAD: -2 * (vacant[at] - nth) - 1,
        }
        self._add(nodes[at], _SOURCE, 1, costs)

    def _new_nodes(self, count: int) -> Numbers:
        self._nodes += count
        return np.arange(self._nodes - count, self._nodes)

    def _add(
        self,
        tails: ArrayLike,
        heads: ArrayLike,
        most: ArrayLike,
        costs: Mapping[Aim, ArrayLike] | None = None,
    ) -> None:
        self._arcs.append(list(np.broadcast_arrays(tails, heads, most)))
        self._costs.append(costs or {})

    def _assembled(self) -> Circulation:
        tails, heads, capacities = (np.concatenate(parts) for parts in zip(*self._arcs, strict=True))
        costs, first = np.zeros((len(Aim), len(tails)), dtype=np.int64), 0
        for (part, _, _), by_aim in zip(self._arcs, self._costs, strict=True):
            for aim, cost in by_aim.items():
                costs[aim, first : first + len(part)] = cost
            first += len(part)
        return Circulation(self._nodes, tails, heads, capacities, costs)

    def cheapest(self, rng: np.random.Generator | None = None) -> Assignment:
        """The best assignment, if clashes across blocks are allowed. With `rng`, chance replaces evenness."""
        circulation = self.circulation
        if rng:
            chance = rng.integers(0, 100, len(circulation.tails))
            circulation = replace(
                circulation, costs=np.vstack((circulation.costs[: Aim.SHORTAGE_SPREAD], chance))
            )
        needs = np.count_nonzero(circulation.costs[: Aim.DUTIES_KEPT], axis=0) > 0
        return self.assignment(circulation.cheapest(full=needs))

    def assignment(self, flow: Numbers) -> Assignment:
        """The fixed duties, and those of a flow."""
        staffing, pairs = self.staffing, set(self.fixed)
        waiting = defaultdict(list)
        for choice in np.flatnonzero(flow[: len(self.chooser)])[::-1]:
            person, post = int(self.chooser[choice]), int(self.post[choice])
            if post < 0:
                waiting[self.shift[choice], int(staffing.may_be_chief[person])].append(person)
            else:
                pairs.add((person, post))
        from_hubs = flow[self._first_from_hub :][: 2 * len(self._open)].reshape(-1, 2)
        for post, counts in zip(self._open.tolist(), from_hubs.tolist(), strict=True):
            for role, count in enumerate(counts):
                pairs.update((waiting[staffing.shift_of[post], role].pop(), post) for _ in range(count))
        return frozenset(pairs)


def _units(counts: Numbers) -> tuple[Numbers, Numbers]:
    """For counts of 2 and 1: the owners 0, 0, 1 and the ordinals 1, 2, 1."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 1
