"""The periods that a published timetable needs: those that are listed, and one for every other start."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted, too_many
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells.date_columns import NEAR
from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.entities.periods import USUAL_MINUTES
from examshift_engine.formats.tables.table import ReadState
from examshift_engine.messages import counted, listed
from examshift_engine.model.entities import Period
from examshift_engine.model.validation import MAX_PERIODS

_UNLISTED = "no period starts at {start}{far}; correct it, or give {option:unlisted_periods=add}"


class PeriodPlan:
    """`elastic` are the periods whose length nobody stated. They grow to hold what is published in them."""

    def __init__(
        self, periods: Iterable[Period], elastic: Iterable[str], reading: ReadState, may_add: bool = True
    ) -> None:
        self.periods = {period.id: period for period in periods}
        self.listed = tuple(self.periods.values())
        self._elastic, self._reading, self._may_add = set(elastic), reading, may_add
        self._at: dict[datetime, list[str]] = defaultdict(list)
        for period in self.listed:
            self._at[period.start].append(period.id)
        self._season = (min(self._at) - NEAR, max(self._at) + NEAR) if self._at else None
        self.added: list[str] = []

    def period_at(self, start: datetime, span: int | None, minutes: int | None) -> str:
        """The shortest period with this start that lasts the published span, or else a new one."""
        same = [self.periods[name] for name in self._at.get(start, ())]
        same.sort(key=lambda period: (period.closed, period.minutes < (minutes or 0), period.minutes))
        fitting = [period for period in same if period.minutes >= (span or 0) or period.id in self._elastic]
        if fitting or (same and not self._may_add):
            name = (fitting or same)[0].id
        else:
            name = self._add(start, bool(same))
        self.hold(name, max(span or 0, minutes or 0))
        return name

    def hold(self, name: str, minutes: int) -> None:
        if name in self._elastic and self.periods[name].minutes < minutes:
            self.periods[name] = replace(self.periods[name], minutes=minutes)

    def _add(self, start: datetime, shares_start: bool) -> str:
        choice, shown = self._reading.options.unlisted_periods, quoted(f"{start:%Y-%m-%d %H:%M}")
        if not self._may_add:
            raise InputError(f"no period starts at {shown}")
        far = self._season is not None and not self._season[0] <= start <= self._season[1]
        if self.listed and not shares_start and (choice == "refuse" or (choice is None and far)):
            params = {"start": shown, "far": ", which is far from the season" if far else ""}
            raise InputError(question("unlisted_period", _UNLISTED, "unlisted_periods", ["add"], **params))
        if len(self.periods) >= MAX_PERIODS:
            raise InputError(too_many("periods", len(self.periods) + 1, MAX_PERIODS))
        if not 1900 <= start.year <= 2999:
            raise InputError(f"{shown} is not between 1900 and 2999")
        names = (stamp(start) + f" ({number})" * (number > 1) for number in count(1))
        name = next(name for name in names if name not in self.periods)
        self.periods[name] = Period(name, start, 0)
        self._at[start].append(name)
        self._elastic.add(name)
        self.added.append(name)
        return name

    def finish(self) -> None:
        """Gives a length to each new period whose exams have none, and says what was added."""
        for name in self.added:
            if not (period := self.periods[name]).minutes:
                gaps = [
                    (start - period.start) // timedelta(minutes=1)
                    for start in self._at
                    if start > period.start
                ]
                self.hold(name, min([USUAL_MINUTES, *gaps]))
                note = (
                    f"A period with no length or end lasts {USUAL_MINUTES} minutes, or until the next starts."
                )
                self._reading.assume(note)
        if self.added and self.listed:
            added = counted(len(self.added), "period")
            self._reading.assume(
                f"Added {added} for times that only the timetable has: {listed(self.added)}."
            )
        elif self.added:
            self._reading.assume(
                f"There is no table of periods, so the timetable gives them: {len(self.added):,}."
            )
