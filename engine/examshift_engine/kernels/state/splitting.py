"""Planning the rooms of an exam that takes several, and how many sit in each."""

from examshift_engine.kernels.runtime import inlined, kernel
from examshift_engine.kernels.state.prices import NEVER
from examshift_engine.kernels.state.room_rules import may_add, may_join, seats_free
from examshift_engine.kernels.state.solution import SolutionState, room_price
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, ROOM_COUNT

ANY_SITE = ANY_SUITE = -1
ALL_WANTED = 1 << 30  # as a margin: every spare seat that the profile wants


@inlined
def is_planned(state: SolutionState, room: int) -> bool:
    for index in range(state.plan[ROOM_COUNT]):  # noqa: SIM110
        if state.plan[FIRST_ROOM + 2 * index] == room:
            return True
    return False


@inlined
def plan_room(state: SolutionState, room: int, seats: int) -> None:
    column = FIRST_ROOM + 2 * state.plan[ROOM_COUNT]
    state.plan[column], state.plan[column + 1] = room, seats
    state.plan[ROOM_COUNT] += 1


@inlined
def _seats_offered(state: SolutionState, exam: int, period: int, room: int, margin: int) -> int:
    """The free seats, less up to `margin` that are kept spare."""
    free = seats_free(state, exam, period, room)
    return free - int(min(margin, state.arrays.prices.spare_wanted[room])) if margin else free


@kernel
def _plan_within(state: SolutionState, exam: int, period: int, site: int, suite: int, margin: int) -> int:
    """Plan the fewest rooms: the emptiest ones, then the best fit for the rest. Returns the seats short."""
    arrays = state.arrays
    short: int = arrays.need[exam]
    state.plan[ROOM_COUNT] = 0
    while short > 0 and state.plan[ROOM_COUNT] < arrays.max_rooms[exam]:
        best, best_free = NOWHERE, 0
        for room in range(arrays.room_count):
            if (site >= 0 and site != arrays.site[room]) or (
                suite >= 0 and suite != arrays.rules.suite[room]
            ):
                continue
            free = _seats_offered(state, exam, period, room, margin)
            better = free > best_free if best_free < short else short <= free < best_free
            better = better and may_join(state, exam, period, room) and not is_planned(state, room)
            if better and may_add(state, exam, period, room):
                best, best_free = room, free
        if best == NOWHERE:
            break
        plan_room(state, best, min(short, best_free))
        short -= min(short, best_free)
    return short


@kernel
def _plan_adjoining(state: SolutionState, exam: int, period: int, site: int, margin: int) -> int:
    """The suite that needs the fewest rooms, unless scattered ones are allowed and cost less."""
    rules, split = state.arrays.rules, state.arrays.prices.split
    best, lowest = ANY_SUITE, NEVER
    for suite in range(ANY_SUITE, rules.suite_count):
        if not _plan_within(state, exam, period, site, suite, margin):
            price = split * state.plan[ROOM_COUNT] + (rules.adjoin_price[exam] if suite == ANY_SUITE else 0)
            if price < lowest:
                best, lowest = suite, price
    return _plan_within(state, exam, period, site, best, margin)


@inlined
def _plan_split(state: SolutionState, exam: int, period: int, site: int, margin: int) -> int:
    rules = state.arrays.rules
    if rules.suite_count and (rules.must_adjoin[exam] or rules.adjoin_price[exam]):
        return _plan_adjoining(state, exam, period, site, margin)
    return _plan_within(state, exam, period, site, ANY_SUITE, margin)


@kernel
def plan_best_split(state: SolutionState, exam: int, period: int, margin: int) -> bool:
    if _plan_split(state, exam, period, ANY_SITE, margin) or not state.plan[ROOM_COUNT]:
        return False
    prices = state.arrays.prices
    if state.prices_rooms and state.arrays.site_count > 1 and prices.far_apart:
        best, lowest = ANY_SITE, prices.split * state.plan[ROOM_COUNT] + prices.far_apart + 1
        for site in range(state.arrays.site_count):
            seated = not _plan_split(state, exam, period, site, margin)
            if seated and prices.split * state.plan[ROOM_COUNT] < lowest:
                best, lowest = site, prices.split * state.plan[ROOM_COUNT]
        _plan_split(state, exam, period, best, margin)
    return True


@kernel
def _fill_last_room(state: SolutionState, exam: int, period: int, margin: int) -> None:
    """The last room takes only the remainder, so bring it candidates that the others can do without."""
    plan, prices = state.plan, state.arrays.prices
    last = FIRST_ROOM + 2 * (plan[ROOM_COUNT] - 1)
    taken = prices.capacity[plan[last]] - state.free[period, plan[last]]
    wanted = min(
        prices.fewest_wanted[plan[last]] - taken, _seats_offered(state, exam, period, plan[last], margin)
    )
    for column in range(FIRST_ROOM, last, 2):
        amount = min(wanted - plan[last + 1], plan[column + 1] - max(1, prices.fewest_wanted[plan[column]]))
        if amount > 0:
            plan[column + 1] -= amount
            plan[last + 1] += amount


@kernel
def _plan_and_price(state: SolutionState, exam: int, period: int, margin: int) -> int:
    """What the best split with this margin adds to the soft penalty; NEVER if there is none."""
    if not plan_best_split(state, exam, period, margin):
        return NEVER
    _fill_last_room(state, exam, period, margin)
    arrays, plan, cost = state.arrays, state.plan, 0
    for column in range(FIRST_ROOM, FIRST_ROOM + 2 * plan[ROOM_COUNT], 2):
        cost += room_price(state, exam, period, plan[column], plan[column + 1])
        new_site = True
        for earlier in range(FIRST_ROOM, column, 2):
            new_site = new_site and arrays.site[plan[earlier]] != arrays.site[plan[column]]
        if column > FIRST_ROOM:
            cost += arrays.prices.split + arrays.prices.far_apart * new_site
    return cost


@kernel
def plan_roomy_split(state: SolutionState, exam: int, period: int, ceiling: int) -> bool:
    """Plan the cheapest split that costs under `ceiling`: with all the spare seats wanted, one, or none."""
    if _plan_split(state, exam, period, ANY_SITE, 0):
        return False
    # A smaller margin can pay only by saving a room or a site.
    least = state.arrays.prices.split * max(1, state.plan[ROOM_COUNT] - 1)
    best = NOWHERE
    for margin in (ALL_WANTED, 1, 0):
        price = _plan_and_price(state, exam, period, margin)
        if price < ceiling:
            best, ceiling = margin, price
            if margin == 0 or price < least + state.arrays.prices.split:
                return True
    return best != NOWHERE and _plan_and_price(state, exam, period, best) < NEVER
