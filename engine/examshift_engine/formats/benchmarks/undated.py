"""Dates for the benchmark formats that only count their periods."""

from datetime import datetime, timedelta

from examshift_engine.model.entities import Period

MINUTES = 60  # these formats have no lengths, so every exam just fills its period
_FIRST = datetime(2001, 1, 1, 9)  # a Monday


def numbered_periods(count: int, in_a_day: int, hours_apart: int) -> list[Period]:
    return [
        Period(str(n), _FIRST + timedelta(days=n // in_a_day, hours=n % in_a_day * hours_apart), MINUTES)
        for n in range(count)
    ]
