"""Next term's problem, made from this one's rooms, period pattern, exams and rules, with no people."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

from examshift_engine.errors import Fault, InputError
from examshift_engine.messages import MOST_LISTED, message
from examshift_engine.model.constraints import Pinned
from examshift_engine.model.entities import Exam, Period, Window
from examshift_engine.model.inputs import references
from examshift_engine.model.problem import SEASON_PARTS, Problem

_WEEK = timedelta(weeks=1)
_DATES = "The {periods:count period} now run from {first} to {last}. Each keeps its weekday and its time."
_LEFT_OUT = "Left behind, as belonging to that term: {rules}."
_STILL_CLOSED = "Still closed: {rooms:room}. Reopen any that is back in use."


def next_term(problem: Problem, start: date, reserve: Collection[str] = ()) -> tuple[Problem, list[str]]:
    """The problem, and notes on it. No period is before `start`, and only the `reserve` ones are closed.

    Exams come without their people, so that their lengths and rules await the new enrolments.
    """
    if not 1901 <= start.year <= 2990:
        raise InputError(Fault("the year must be between 1901 and 2990", field="start"))
    shift, periods = _shifted(problem, start, reserve)
    exams = {exam.id: _emptied(exam, shift) for exam in problem.exams.values()}
    rules = {rule: _carried(rule, problem, periods) for rule in problem.constraints}
    in_order = sorted(periods.values(), key=lambda period: period.start)
    blank: dict[str, Any] = {part: {} for part in SEASON_PARTS if part != "policy"}
    fresh = replace(
        problem,
        **blank,
        exams=exams,
        periods={period.id: period for period in in_order},
        rooms={name: replace(room, closed_periods=frozenset()) for name, room in problem.rooms.items()},
        constraints=tuple(rule for rule in rules.values() if rule),
        people={},
        special_sittings={},
    )
    return fresh, list(_notes(fresh, [rule for rule, kept in rules.items() if not kept]))


def _shifted(problem: Problem, start: date, reserve: Collection[str]) -> tuple[timedelta, dict[str, Period]]:
    """Days move by whole weeks. Those that would then come before `start` go to the end of the season."""
    days = [period.start.date() for period in problem.period_list]
    first, length = min(days), _WEEK * ((max(days) - min(days)).days // 7 + 1)
    monday = first - timedelta(days=first.weekday())
    shift = _WEEK * ((start - monday).days // 7)
    times = {
        period.id: period.start + (start - day) + (day + shift - start) % length
        for period, day in zip(problem.period_list, days, strict=True)
    }
    names = _new_ids(problem, times)
    return shift, {
        name: replace(period, id=names[name], start=times[name], closed=name in reserve)
        for name, period in problem.periods.items()
    }


def _new_ids(problem: Problem, times: Mapping[str, datetime]) -> dict[str, str]:
    """Ids such as P1, P2 stay in their order. Any others may hold a date, so the new time replaces them."""
    in_order = sorted(times, key=times.__getitem__)
    numbered = [re.fullmatch(r"(\D*)\d{1,3}", name) for name in problem.periods]
    if all(numbered) and len({found[1] for found in numbered if found}) == 1:
        return dict(zip(in_order, problem.periods, strict=True))
    names: dict[str, str] = {}
    for old in in_order:
        stamp = f"{times[old]:%Y-%m-%dT%H:%M}"
        twins = sum(name.startswith(stamp) for name in names.values())
        names[old] = f"{stamp} ({twins + 1})" if twins else stamp
    return names


def _emptied(exam: Exam, shift: timedelta) -> Exam:
    window = exam.window and Window(exam.window.opens + shift, exam.window.closes + shift)
    return replace(exam, students=frozenset(), staff=frozenset(), head_count=0, window=window)


def _carried(rule: Any, problem: Problem, periods: Mapping[str, Period]) -> Any:
    """The rule for next term, or None if it pins, or is about certain people, sittings or dates."""
    if isinstance(rule, Pinned):
        return None
    for field, noun, ids in references(rule):
        if noun == "exam" and not problem.exams.keys() >= set(ids):
            return None
        if noun == "person" and ids:
            if not rule.exams:  # with nobody named, it would bind everyone
                return None
            rule = replace(rule, **{field: frozenset()})
        if noun == "period" and ids:
            if not _recurs(set(ids), problem):
                return None
            renamed = frozenset(periods[name].id for name in ids)
            rule = replace(rule, **{field: min(renamed) if field == "period" else renamed})
    return rule


def _recurs(named: set[str], problem: Problem) -> bool:
    """Whether these are times of day, such as the mornings, or times of the week, such as every Friday."""

    def by(slot: Callable[[datetime], object]) -> bool:
        slots = defaultdict(set)
        for period in problem.period_list:
            slots[slot(period.start)].add(period.id)
        return all(len(ids) > 1 and ids <= named for ids in slots.values() if ids & named)

    return by(datetime.time) or by(lambda time: (time.weekday(), time.time()))


def _notes(fresh: Problem, dropped: list[Any]) -> Iterator[str]:
    first, last = (f"{one.start:%a} {one.start.day} {one.start:%b %Y}" for one in _ends(fresh))
    yield message("term_dates", _DATES, periods=len(fresh.periods), first=first, last=last)
    # Their periods are last term's, so they are worded here, and not by whoever shows them.
    if listed := [str(rule) for rule in dropped if not _names_people(rule)]:
        more = [f"and {len(listed) - MOST_LISTED:,} more"] * (len(listed) > MOST_LISTED)
        yield message("rules_left_behind", _LEFT_OUT, rules="; ".join(listed[:MOST_LISTED] + more))
    if closed := [room.id for room in fresh.rooms.values() if room.closed]:
        yield message("rooms_still_closed", _STILL_CLOSED, rooms=closed)


def _ends(problem: Problem) -> tuple[Period, Period]:
    return problem.period_list[0], problem.period_list[-1]


def _names_people(rule: Any) -> bool:
    return any(noun == "person" and ids for _, noun, ids in references(rule))
