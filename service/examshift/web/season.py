"""How far the season has got, for the version on show."""

from functools import cached_property
from typing import Literal

from examshift.timetables.domain.state import State
from examshift_engine.model.clock import SatPapers, periods_started, sat_papers, season_end


class Season:
    """`now` is None where time plays no part. `started` holds the ids of periods."""

    def __init__(self, state: State) -> None:
        self._state, self.now = state, state.now
        periods = state.problem.period_list
        count = periods_started(state.problem, self.now)
        self.started = {period.id for period in periods[:count]}
        self.to_come = periods[count:]

    @cached_property
    def sat(self) -> SatPapers:
        return sat_papers(*self._state.pair, self.now)

    @property
    def exams_sat(self) -> int:
        return len(self.sat & self._state.problem.exams.keys())

    @property
    def is_over(self) -> bool:
        problem = self._state.problem
        return self.now is not None and problem.instant(season_end(problem.period_list)) <= self.now

    def stage(self, period: str) -> Literal["", "Under way", "Over"]:
        """Not "Sat", which beside a date reads as Saturday."""
        if self.now is None or period not in self.started:
            return ""
        problem = self._state.problem
        return "Under way" if self.now < problem.instant(problem.periods[period].end) else "Over"
