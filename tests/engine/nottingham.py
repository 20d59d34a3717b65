"""Nottingham's sheet of rules, read from the public data and written as an officer's tables."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import combinations

CODE = re.compile(r"\b[A-Z][A-Z0-9]{5}E[0-9]\b")
COLUMNS = ("kind", "exam", "other", "periods", "rooms", "min_gap", "days", "weight")
MID_SESSION = "1995-01-26 to 1995-01-31"
# The sheet's words for a time, as a table's cell.
TIMES = {
    "27th Jan": "1995-01-27",
    "30th Jan": "1995-01-30",
    "23rd-24th Jan": "1995-01-23 to 1995-01-24",
    "before 30th Jan": "1995-01-23 to 1995-01-29",
    "any am slot": "morning",
    "any Thursday pm slot": "Thursday pm",
}


@dataclass
class Sheet:
    suites: list
    rooms_of: dict
    film: str  # the exam that has its room to itself, after a showing
    coincidences: list
    in_one_room: list
    in_turn: list  # one after the other in a period
    priorities: dict
    times: dict
    before: tuple
    followed: list
    apart: list
    spread: list
    mid_session: list
    closed_room: str


def read_sheet(path):
    parts = re.split(r"^([A-Z][A-Z ]+).*\n-+\n", path.read_text(), flags=re.MULTILINE)
    section = {name.strip(): text for name, text in zip(parts[1::2], parts[2::2], strict=True)}
    blocks = section["MISC"].split("\n\n")

    def codes(words, among=blocks):
        return [CODE.findall(block) for block in among if words in block]

    rooms_of = {
        exam: rooms.split(" & ")
        for exam, rooms in re.findall(
            r"^(\w{8}) +([A-Z]\S+(?: & \S+)?)$", section["ROOM ASSIGNMENTS"], re.MULTILINE
        )
    }
    film, room = re.search(r"(\w{8}) +PERFORM.*\n +then +(\S+)", section["ROOM ASSIGNMENTS"]).groups()
    lines = section["COINCIDENCES"].strip().splitlines()
    (order,) = codes("\\ before /")
    return Sheet(
        suites=re.findall(r"^(\S+) +\d+ \\ together.*\n(\S+)", section["ROOMS"], re.MULTILINE),
        rooms_of=rooms_of | {film: [room]},
        film=film,
        coincidences=[CODE.findall(line) for line in lines],
        in_one_room=codes("in one room", lines)[0],
        in_turn=codes("one after the other", lines)[0][1:],
        priorities=_priorities(section["EARLINESS PRIORITY"]),
        times={
            exam: when
            for exam, when in re.findall(r"^(\w{8})  (.+)$", section["MISC"], re.MULTILINE)
            if when in TIMES
        },
        before=(order[::2], order[1::2]),
        followed=codes("immediately followed")[0],
        apart=codes("different times")[0],
        spread=codes("spread out"),
        mid_session=codes("mid-session")[0],
        closed_room=re.search(r"Room (\S+) unavailable", section["MISC"])[1],
    )


def _priorities(text):
    """An exam that is bracketed with the one above has its priority."""
    found, priority = {}, 0
    for exam, given in re.findall(r"^(\w{8})[\\/ ]*(\d*)", text, re.MULTILINE):
        found[exam] = priority = int(given or priority)
    return found


def table(columns, rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows(
        {name: "; ".join(v) if isinstance(v, list) else v for name, v in row.items()} for row in rows
    )
    return text.getvalue().encode()


def office_files(folder, sheet):
    """The office's tables, with what the sheet adds to them."""
    read = {path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in folder.glob("*.csv")}
    # Two short papers in one period are one exam of their joint length.
    first, second = sheet.in_turn
    exams = [row | {"duration": "3:00"} if row["exam"] == first else row for row in read["exams"]]
    exams = [row for row in exams if row["exam"] != second]
    enrolments = [row | {"exam": first} if row["exam"] == second else row for row in read["enrolments"]]
    students = {row["exam"]: set() for row in exams}
    for row in enrolments:
        students[row["exam"]].add(row["student"])

    suites = {room: pair[0] for pair in sheet.suites for room in pair}
    rooms = [row | {"suite": suites.get(row["room"], "")} for row in read["rooms"]]
    central = {row["room"] for row in rooms}
    own = {exam: named[0] for exam, named in sheet.rooms_of.items() if central.isdisjoint(named)}
    rooms += [{"room": room, "capacity": len(students[exam])} for exam, room in own.items()]

    tied = [[exam for exam in group if exam != second] for group in sheet.coincidences]
    sittings = [
        {"exam": other, "student": student}
        for group in tied
        for exam, other in combinations(group, 2)
        for student in sorted(students[exam] & students[other])
    ]
    rules = [
        *_rules(sheet, tied),
        *({"kind": "same day", "exam": row["exam"], "other": f"{row['exam']}~special1"} for row in sittings),
        {"kind": "forbidden rooms", "exam": sorted(students.keys() - own.keys()), "rooms": [*own.values()]},
    ]
    return {
        "exams.csv": table(exams[0], exams),
        "enrolments.csv": table(enrolments[0], enrolments),
        "periods.csv": (folder / "periods.csv").read_bytes(),
        "rooms.csv": table(rooms[0], rooms),
        "sittings.csv": table(("exam", "student"), sittings),
        "closures.csv": f"room,periods\n{sheet.closed_room},1995-02-03 morning\n".encode(),
        "rules.csv": table(COLUMNS, rules),
    }


def _rules(sheet, tied):
    yield {"kind": "student gap", "min_gap": 1}
    yield {"kind": "adjoining rooms", "weight": 200}
    yield from (
        {"kind": "required rooms", "exam": exam, "rooms": rooms} for exam, rooms in sheet.rooms_of.items()
    )
    yield {"kind": "room exclusive", "exam": [sheet.film, sheet.in_one_room[0]]}
    yield {"kind": "same room", "exam": sheet.in_one_room}
    yield from ({"kind": "same period", "exam": group} for group in tied)
    yield from ({"kind": "earliness", "exam": exam, "weight": n} for exam, n in sheet.priorities.items())
    yield from (
        {"kind": "only on", "exam": exam, "periods": TIMES[when]} for exam, when in sheet.times.items()
    )
    yield {"kind": "before", "exam": sheet.before[0], "other": sheet.before[1]}
    yield {"kind": "immediately followed by", "exam": sheet.followed[0], "other": sheet.followed[1]}
    yield {"kind": "different times", "exam": sheet.apart}
    for group in sheet.spread:
        yield {"kind": "spread out", "exam": [exam for exam in group if exam != sheet.in_turn[1]], "days": 2}
    yield {"kind": "only on", "exam": sheet.mid_session, "periods": MID_SESSION}
