"""Ways to spoil a file, each driven by a seeded generator."""

import csv
import io
import re
import zipfile

from examshift_engine import InputError
from tests.formats.test_workbooks import zipped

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
JSON_VALUES = ("null", "true", "[]", "{}", "-1", "1e999", "NaN", "[[]]", "9" * 30, '""', '"\\ud800"')


def mistyped(data, random):
    rows = list(csv.reader(io.StringIO(data.decode())))
    for _ in range(random.randint(1, 3)):
        row = random.choice([row for row in rows if row][:12])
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


def _reworded(data, random):
    """Another value for a number, a word, or whatever stands in quotes or between tags."""
    found = list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<>]+(?=<)|(?<=: )"[^"]*"|[\w.:-]+', data))
    at = random.choice(found)
    word = random.choice((random.choice([*TYPED, *JSON_VALUES]).encode(), random.choice(found)[0]))
    if at[0].startswith(b'"') and random.random() < 0.6:
        word = b'"' + word.strip(b'"') + b'"'
    return data[: at.start()] + word + data[at.end() :]


def _lines_moved(data, random):
    lines = data.splitlines()
    line = lines.pop(random.randrange(len(lines)))
    for _ in range(random.choice((0, 1, 2))):
        lines.insert(random.randint(0, len(lines)), line)
    return b"\n".join(lines)


def _column_moved(data, random):
    rows = list(csv.reader(io.StringIO(data.decode())))
    take, put, copies = random.randrange(8), random.randrange(8), random.choice((0, 1, 2))
    for row in filter(None, rows):
        row[put:put] = [row.pop(take % len(row))] * copies
    csv.writer(out := io.StringIO()).writerows(rows)
    return out.getvalue().encode()


def _byte_changed(data, random):
    """An .xls keeps its shape only if nothing shifts. Its last sectors are padding and the directory."""
    at = random.randrange(len(data) if random.random() < 0.3 else min(len(data), 2600))
    return data[:at] + random.randbytes(1) + data[at + 1 :]


def spoilt(name, data, random):
    if random.random() < 0.15:
        return damaged(data, random)
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = {part: archive.read(part) for part in archive.namelist()}
        part = random.choice([part for part in parts if not part.startswith(("docProps", "xl/theme"))])
        return zipped(parts | {part: spoilt(part, parts[part], random)})
    if name.endswith((".xls", ".gz")):
        return _byte_changed(data, random)
    ways = (mistyped, mistyped, _column_moved) if name.endswith(".csv") else (_reworded,) * 2
    return random.choice((*ways, _reworded, _lines_moved))(data, random)
