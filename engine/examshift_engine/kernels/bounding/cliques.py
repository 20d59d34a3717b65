"""Finding cliques of rival groups that a fractional timetable puts in one period more than once."""

from examshift_engine.kernels.runtime import entry
from examshift_engine.kernels.runtime.views import Flags, FlagTable, Floats, Ints, IntTable


@entry
def overfull_cliques(
    rivals: FlagTable, shares: Floats, order: Ints, seeds: Ints, least: float, found: IntTable, covered: Flags
) -> int:
    """From each seed, grow a maximal clique along `order`. Returns how many have shares of over `least`.

    A row of `found` holds a clique's size, then its groups. The last row is scratch space.
    """
    count, candidates = 0, found[len(found) - 1]
    for at in range(len(seeds)):
        seed, clique, left = seeds[at], found[count], 0
        if covered[seed] or count == len(found) - 1:
            continue
        for place in range(len(order)):
            if rivals[seed, order[place]]:
                candidates[left] = order[place]
                left += 1
        clique[1], size, total = seed, 1, shares[seed]
        while left and (shares[candidates[0]] > 0 or total > least):
            member, before, left = candidates[0], left, 0
            size, total = size + 1, total + shares[member]
            clique[size] = member
            for place in range(1, before):
                if rivals[member, candidates[place]]:
                    candidates[left] = candidates[place]
                    left += 1
        if total > least:
            clique[0], count = size, count + 1
            for place in range(1, size + 1):
                covered[clique[place]] = True
    return count
