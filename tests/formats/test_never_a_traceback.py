"""Whatever is typed into a cell or done to a file, it reads or is refused with a message."""

import csv
import io
from random import Random

import pytest

from examshift_engine import InputError, apply_changes, formats

TYPED = [
    *(
        "",
        "-",
        "0",
        "-1",
        "1e99",
        "9" * 5000,
        "²",
        "٣",
        "½",
        "1:99",
        "24:00",
        "0:00",
        "99999",
        "0.99999999",
        ",",
    ),
    *(
        '"',
        '""',
        ";",
        "x" * 3000,
        "~",
        "\x07",
        "a\nb",
        "%",
        "5%",
        "x",
        "..",
        " to ",
        "am",
        "9-",
        "all",
        "yes",
        "Total",
    ),
    *(
        "0001-01-01",
        "2999-12-31 24:00",
        "1900-01-01T00:00+14:00",
        "29 Feb",
        "31/31/31",
        "1/2/3",
        "03/04/27",
        "May",
    ),
    *(
        "2027-05-10 25:00",
        "2027-05-10T09:00Z",
        "Mon-am to Fri-pm",
        "Fri-pm to Mon-am",
        "Mon 9:00-8:00",
        "../etc",
    ),
    *(
        "MATH101",
        "MATH101~extra25",
        "000003",
        "Studio",
        "Mon-am",
        "after",
        "due",
        "move",
        "close",
        "hardship_hours",
    ),
]
EXTRA = {
    "closures.csv": b"room,periods,date,start,end\nStudio,,2027-05-10,9:00,12:00\nStudio,,,10 May,11 May",
    "sittings.csv": b"sitting,exam,student\n,MATH101,000001",
    "timetable.csv": b"exam,period,date,start,room,seats\nMATH101,Mon-am,10 May,9:00,Studio,20",
}
CHANGES = (
    b"action,student,exam,room,periods,date,other,seats,reason\nadd,9,MATH101,,,,,,late\n"
    b"close,,,Studio,,10 May,,,\n"
    b"move,,PHYS101,Studio,Mon-am,,,,\nafter,,HIST101,,,,MATH101,,\nspecial sitting,000001,MATH101,,,,,,"
)


def mistyped(data, random):
    rows = list(csv.reader(io.StringIO(data.decode())))
    for _ in range(random.randint(1, 3)):
        row = random.choice(rows[:12])
        row[random.randrange(len(row))] = random.choice(TYPED)
    csv.writer(out := io.StringIO()).writerows(rows)
    return out.getvalue().encode()


def damaged(data, random):
    at = random.randrange(len(data))
    return (
        data[:at] + random.randbytes(random.randint(0, 4)) + data[at + random.choice((0, 1, 9, len(data))) :]
    )


def outcome(read):
    try:
        read()
    except InputError as error:
        return "refused" if all(fault.message for fault in error.faults) else "silent"
    return "read"


@pytest.mark.parametrize("spoil", [mistyped, damaged])
def test_spoilt_tables(spoil):
    random, files = Random(1), formats.template("csv") | EXTRA
    problem = formats.parse_problem(files).problem
    outcomes = set()
    for _ in range(150):
        name = random.choice(list(files))
        tables, late = files | {name: spoil(files[name], random)}, spoil(CHANGES, random)
        outcomes.add(outcome(lambda tables=tables: formats.parse_problem(tables)))
        outcomes.add(
            outcome(
                lambda late=late: apply_changes(
                    problem, {}, formats.parse_changes("c.csv", late, problem).changes
                )
            )
        )
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("kind", ["xlsx", "json"])
def test_damaged_exports(kind):
    random = Random(2)
    data = formats.export(kind, formats.parse_problem(formats.template()).problem, {}).data
    spoilt = [{f"a.{kind}": damaged(data, random)} for _ in range(60)]
    assert {outcome(lambda files=files: formats.parse_problem(files)) for files in spoilt} - {"read"} == {
        "refused"
    }
