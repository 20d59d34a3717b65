"""A spot is one exam's placement as a row of numbers, and a timetable is a table of spots."""

from examshift_engine.kernels.runtime import inlined
from examshift_engine.kernels.runtime.views import IntTable

NOWHERE = -1

# The columns of a spot. The rooms and their seats follow in pairs.
PERIOD, METHOD, ROOM_COUNT, FIRST_ROOM = range(4)

# The METHOD column says what last moved the exam.
FLOW, AUGMENTING_PATH, KEMPE, EJECTION, ANNEALING, EXACT = range(6)


@inlined
def room_at(spots: IntTable, exam: int, index: int) -> int:
    return int(spots[exam, FIRST_ROOM + 2 * index])


@inlined
def seats_at(spots: IntTable, exam: int, index: int) -> int:
    return int(spots[exam, FIRST_ROOM + 2 * index + 1])


@inlined
def index_of_room(spots: IntTable, exam: int, room: int) -> int:
    for index in range(spots[exam, ROOM_COUNT]):
        if room_at(spots, exam, index) == room:
            return index
    return NOWHERE


@inlined
def copy_spot(source: IntTable, source_row: int, target: IntTable, target_row: int) -> None:
    for column in range(FIRST_ROOM + 2 * source[source_row, ROOM_COUNT]):
        target[target_row, column] = source[source_row, column]
