"""How a proof stands: the best repair and the best bound, which its methods and threads share."""

from threading import Lock

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import FlagTable, IntTable
from examshift_engine.repairing.local_search import LocalSearch


class Standing:
    """Every change is noted on the `deadline`, for its next report."""

    def __init__(self, search: LocalSearch, floor: int, deadline: Deadline) -> None:
        self.cost, self.floor = search.cost, floor
        self.spots: IntTable = search.best.copy()
        self.allowed: FlagTable = search.instance.baseline.allowed  # to each group, in any better repair
        self.period_floors: dict[int, int] = {}  # the least that the exams now in a period must pay
        self.contradictory: list[int] | None = None  # groups that cannot all be placed
        self._deadline, self._lock = deadline, Lock()
        self._note()

    @property
    def settled(self) -> bool:
        return self.contradictory is not None or (self.cost is not None and self.floor >= self.cost)

    @property
    def ceiling(self) -> int | None:
        """The most that a better repair can cost."""
        return None if self.cost is None else self.cost - 1

    def raise_floor(self, bound: int | None, ceiling: int | None = None) -> None:
        """No repair within `ceiling` costs less than `bound`. With a bound of None, there is none."""
        beyond = None if ceiling is None else ceiling + 1
        with self._lock:
            self.floor = max(self.floor, min((one for one in (bound, beyond) if one is not None), default=0))
            self._note()

    def exchange(self, search: LocalSearch) -> None:
        """Take the search's repair if it is the best, or else give it the best."""
        with self._lock:
            if search.cost is not None and (self.cost is None or search.cost < self.cost):
                self.cost, self.spots = search.cost, search.best.copy()
            elif self.cost is not None and search.cost != self.cost:
                search.adopt(self.spots)
            self._note()

    def _note(self) -> None:
        self._deadline.note("proving", self.cost, self.floor)
