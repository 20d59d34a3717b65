"""How a file reads beside a stored timetable, whose remembered answers are the defaults of its options."""

from functools import partial

from examshift.errors import TooLarge
from examshift.timetables import remembered
from examshift.timetables.domain import batches
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import formats
from examshift_engine.formats import Answers, ChangeList, ReadOptions, TableReading
from examshift_engine.formats.limits import TooManyEvents


def earlier_answers(repo: Repository, timetable: str, options: ReadOptions) -> Answers:
    if options.forget_answers:
        return Answers()
    with repo.database.read() as session:
        return remembered.load(session, timetable)


def changes_in(
    answers: Answers,
    state: State,
    name: str,
    data: bytes,
    options: ReadOptions,
    most_events: int | None = None,
) -> ChangeList:
    problem, timetable = state.pair
    now = batches.next_time(state)
    parse = partial(
        formats.parse_changes, name, data, problem, timetable=timetable, now=now, most_events=most_events
    )
    try:
        found = answers.read(options, parse, partial(formats.describe_changes, name, data, problem))
    except TooManyEvents as error:
        raise TooLarge(str(error)) from None
    return formats.applicable(found, problem, timetable) if options.partial else found


def tables_in(
    answers: Answers, state: State, name: str, data: bytes, options: ReadOptions
) -> tuple[TableReading, ...]:
    """Whatever faults they have."""
    describe = partial(formats.describe_changes, name, data, state.problem)
    return describe(answers.fill(options, describe))
