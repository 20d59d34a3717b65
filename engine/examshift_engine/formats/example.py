"""The small filled example that `template` writes. It uses every table, in the forms people type."""

from examshift_engine.formats.tables.entities.settings import WEIGHT_NAMES
from examshift_engine.formats.tables.writer import Rows
from examshift_engine.model.profile import PROFILES

_TABLES = {
    "exams": """
        exam    | title          | length | staff    | features  | max rooms | attendance | release | due
        MATH101 | Calculus       | 3:00   | T01      |           | 2         |            |         |
        MATH102 | Linear Algebra | 2:00   | T01; T02 |           | 1         |            |         |
        PHYS101 | Mechanics      | 2:00   | T03      |           | 1         |            |         | 12 May
        COMP101 | Programming    | 1:30   | T04      | computers | 1         |            |         |
        ECON101 | Microeconomics | 2:00   | T05      |           | 2         | 90%        | 11 May  |
        HIST101 | World History  | 2:00   | T06      |           | 1         |            |         |
        HIST102 | Using Sources  | 1:00   | T06      |           | 1         |            |         |
        MUSI101 | Listening Test | 1:00   | T07      |           | 0         |            |         |
    """,
    "rooms": """
        room         | seats | features    | site    | penalty | shared | closed periods
        Great Hall   | 30    | step-free   | Central |         | yes    |
        Studio       | 20    |             | Central |         | yes    | 2027-05-12 pm
        Computer Lab | 20    | computers   | North   | 5       | no     |
        Quiet Room   | 4     | step-free   | Central |         | yes    |
    """,
    "periods": """
        period  | date       | start | length | penalty | closed
        Mon-am  | 2027-05-10 | 09:00 | 3:00   |         |
        Mon-pm  | 2027-05-10 | 14:00 | 2:00   |         |
        Tue-am  | 2027-05-11 | 09:00 | 3:00   |         |
        Tue-pm  | 2027-05-11 | 14:00 | 2:00   |         |
        Wed-am  | 2027-05-12 | 09:00 | 3:00   |         |
        Wed-pm  | 2027-05-12 | 14:00 | 2:00   |         |
        Thu-am  | 2027-05-13 | 09:00 | 3:00   |         |
        Thu-pm  | 2027-05-13 | 14:00 | 2:00   |         |
        Fri-am  | 2027-05-14 | 09:00 | 3:00   |         |
        Fri-pm  | 2027-05-14 | 14:00 | 2:00   | 10      |
        Reserve | 2027-05-17 | 09:00 | 3:00   |         | yes
    """,
    "people": """
        person | extra time | separate room | features  | unavailable
        000003 | 25%        |               |           |
        000030 | 25%        | yes           |           |
        000045 |            |               | step-free |
        000020 |            |               |           | Friday pm
        T03    |            |               |           | 2027-05-10
    """,
    "constraints": """
        kind              | exam    | other   | periods        | rooms      | min gap | max gap
        after             | MATH102 | MATH101 |                |            | 1       |
        same period       | COMP101 | HIST102 |                |            |         |
        different period  | PHYS101 | HIST101 |                |            |         |
        room exclusive    | HIST102 |         |                |            |         |
        allowed periods   | MUSI101 |         | pm             |            |         |
        forbidden periods | HIST101 |         | Mon-am; Mon-pm |            |         |
        required rooms    | MATH102 |         |                | Great Hall |         |
    """,
    "invigilators": """
        invigilator | unavailable      | most duties | sites   | chief
        INV01       |                  |             |         | yes
        INV02       | Mon-am; Fri-pm   |             |         | yes
        INV03       | 2027-05-11       |             |         | yes
        INV04       |                  | 2           |         | yes
        INV05       |                  |             | Central | yes
        INV06       | 12 May to 14 May |             |         | yes
        INV07       |                  | 3           | Central | no
        INV08       | pm               |             |         | no
    """,
}
_STUDENTS = {
    "MATH101": range(1, 41),
    "MATH102": range(1, 25),
    "PHYS101": range(1, 15),
    "COMP101": range(11, 27),
    "ECON101": range(25, 53),
    "HIST101": range(41, 61),
    "HIST102": range(47, 61),
    "MUSI101": range(55, 61),
}


def example_sheets() -> dict[str, Rows]:
    pairs = sorted((f"{student:06}", exam) for exam, students in _STUDENTS.items() for student in students)
    sheets: dict[str, Rows] = {"enrolments": [("student", "exam"), *pairs]}
    for name, text in _TABLES.items():
        rows = ([cell.strip() for cell in line.split("|")] for line in text.strip().splitlines())
        sheets[name] = [
            [int(cell) if cell.isdigit() and len(cell) < 4 else cell for cell in row] for row in rows
        ]
    weights = [(name, weight) for name in WEIGHT_NAMES if (weight := getattr(PROFILES["office"], name))]
    sheets["settings"] = [("setting", "value"), ("timezone", "Europe/London"), ("profile", "office")]
    sheets["settings"] += weights
    return sheets
