"""How a table of invigilators was understood, for whoever checks it before it is recorded."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from examshift_engine.exam_day.rosters.records import Invigilator
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.table import Table
from examshift_engine.messages import message
from examshift_engine.model.problem import Problem

MOST_CELLS = 200  # more would not be read

TimesRead = dict[tuple[str, str, frozenset[str]], set[str]]
"""The people who have a cell, by its field, its text and the periods that it names."""


def how_read(
    problem: Problem, tables: Sequence[Table], people: Sequence[Invigilator], times: TimesRead
) -> Iterator[str]:
    for table in tables:
        columns = [
            f"{quoted(table.headings[at])} as {field.replace('_', ' ')}"
            for at, field in sorted(table.fields_by_column.items())
        ]
        yield message("columns_read", "{table}: read {columns:each , }.", table=table.name, columns=columns)
    if any(table.cells("chief") for table in tables):
        chiefs = sum(one.chief for one in people)
        yield message("chiefs_read", "{chiefs:,} of {all:,} may be chief.", chiefs=chiefs, all=len(people))
    else:
        yield message("no_chiefs_read", "The table does not say who may be chief, so anyone may be.")
    away = sum(bool(one.unavailable) for one in people)
    says = "{away:,} of {all:,} cannot work in some period." if away else "Everyone can work in every period."
    yield message("absences_read", says, away=away, all=len(people))
    yield from _times(problem, times)


def _times(problem: Problem, times: TimesRead) -> Iterator[str]:
    for (field, cell, periods), people in list(times.items())[:MOST_CELLS]:
        says = "{people:ids} " + ("can work only in" if field == "available" else "cannot work in")
        says += " {cell}, which is {periods}."
        yield message(
            "times_read", says, people=people, cell=quoted(cell), periods=_in_words(problem, periods)
        )
    if (more := len(times) - MOST_CELLS) > 0:
        yield message("more_times_read", "And {more:count other list} of periods.", more=more)


def _in_words(problem: Problem, names: frozenset[str]) -> str:
    if len(names) in (0, len(problem.periods)):
        return "every period" if names else "no period"
    days = []
    for day, group in groupby(problem.period_list, lambda period: period.start.date()):
        periods = list(group)
        if starts := [f"{one.start:%H:%M}" for one in periods if one.id in names]:
            when = "(all day)" if len(starts) == len(periods) else ", ".join(starts)
            days.append(f"{day:%a} {day.day} {day:%b} {when}")
    return "; ".join(days)
