"""A published timetable is read as it stands, wherever it is and however its cells are worded."""

import json
from datetime import date, datetime

import pytest

from examshift_engine import InputError, check, formats
from examshift_engine.formats.tables.files.workbook import write_workbook
from examshift_engine.model.constraints import SamePeriod
from examshift_engine.model.entities import Window

ENROLMENTS = "Candidate,Module\nu1,GEO110\nu2,GEO110\nu3,GEO110\nu1,LAW220\nu4,LAW220\nu2,MUS330\n"
ROOMS = "Venue,Seats\nEast Hall,40\nLab 2,20\n"
PERIODS = "Date,From,To\n2028-06-13,09:30,12:30\n2028-06-13,14:00,17:00\n2028-06-14,09:30,12:30\n"
OFFICE = {"enrolments.csv": ENROLMENTS, "rooms.csv": ROOMS, "periods.csv": PERIODS}
ROWS = "GEO110,2028-06-13,09:30,East Hall\nLAW220,2028-06-13,14:00,Lab 2\nMUS330,2028-06-14,09:30,East Hall\n"
HEAD = "Module,Date,Start,Venue\n"
PLACES = {
    "GEO110": ("13 09:30", ["East Hall"]),
    "LAW220": ("13 14:00", ["Lab 2"]),
    "MUS330": ("14 09:30", ["East Hall"]),
}


def read(files, **options):
    data = {name: one.encode() if isinstance(one, str) else one for name, one in files.items() if one}
    return formats.parse_problem(data, formats.ReadOptions(**options))


def places(imported):
    periods = imported.problem.periods
    return {
        exam: (f"{periods[at.period].start:%d %H:%M}", [seating.room for seating in at.rooms])
        for exam, at in (imported.timetable or {}).items()
    }


def seats(imported, exam):
    return {seating.room: seating.seats for seating in imported.timetable[exam].rooms}


def broken(imported):
    return [violation.kind for violation in check(imported.problem, imported.timetable).violations]


def sheet(text):
    return [line.split("|") for line in text.strip("\n").split("\n")]


def book(**sheets):
    return write_workbook({name.replace("_", " "): sheet(text) for name, text in sheets.items()})


def ask(files, **options):
    """The first question's code, the option that settles it, and its answers."""
    with pytest.raises(InputError) as caught:
        read(files, **options)
    phrase = caught.value.faults[0].phrase
    assert phrase, caught.value
    assert phrase["params"]["settled_by"] in formats.ReadOptions.__dataclass_fields__
    return phrase["code"], phrase["params"]["settled_by"], phrase["params"]["answers"]


WORDINGS = {
    "named for times": {"Exam Dates and Times.csv": HEAD + ROWS},
    "named for rooms": {"room allocation.csv": HEAD + ROWS},
    "named for nothing": {"final_v3.csv": HEAD + ROWS},
    "in the exam list": {"modules.csv": "Module Code,Day,Time,Location\n" + ROWS},
    "unknown headings": {"plan.csv": "Vak,Dag,Tijd,Zaal\n" + ROWS},
    "unknown exam heading": {"exam calendar.csv": "Offering,Date,Start,Venue\n" + ROWS},
    "no headings": {"timetable.csv": ROWS},
    "a better column": {
        "timetable.csv": "Exam ID,Module,Date,Start,Venue\n"
        + "".join(f"{700 + n},{row}\n" for n, row in enumerate(ROWS.splitlines()))
    },
    "two files": {"science.csv": HEAD + ROWS[:34], "arts timetable.csv": HEAD + ROWS[34:]},
    "two sheets": {
        "June.xlsx": book(
            Science="Module|Date|Start|Length|Venue\nGEO110|2028-06-13|09:30|120|East Hall",
            Arts="Module|Date|Start|Venue\nLAW220|2028-06-13|14:00|Lab 2\nMUS330|2028-06-14|09:30|East Hall",
        )
    },
    "a sheet a day": {
        "timetable.xlsx": book(
            Tue_13_June="Time|Module|Venue\n9:30|GEO110|East Hall\n2pm|LAW220|Lab 2",
            Wed_14_June="Time|Module|Venue\n9:30|MUS330|East Hall",
        )
    },
    "days as headings": {
        "timetable.csv": "Time,Module,Venue\nTuesday 13 June 2028\n9.30am,GEO110,East Hall\n"
        "2.00pm,LAW220,Lab 2\nWednesday 14 June 2028\n9.30am,MUS330,East Hall"
    },
    "dates once": {
        "timetable.csv": "Day,Date,Time,Module,Venue\nTue,13/06/2028,9:30,GEO110,East Hall\n"
        ",,2:00,LAW220,Lab 2\nWed,14/06/2028,9:30,MUS330,East Hall"
    },
    "ditto": {"timetable.csv": HEAD + ROWS.replace("2028-06-13,14", "ditto,14")},
    "no years": {
        "timetable.csv": HEAD + ROWS.replace("2028-06-13", "Tue 6/13").replace("2028-06-14", "14 Jun")
    },
    "one cell": {
        "timetable.csv": "Module,When,Venue\nGEO110,Tue 13 June 9:30am,East Hall\n"
        "LAW220,13 June 2028 2-5pm,Lab 2\nMUS330,2028-06-14T09:30,East Hall"
    },
    "sessions": {
        "timetable.csv": "Module,Date,Session,Venue\n"
        + ROWS.replace("09:30", "Morning").replace("14:00", "PM")
    },
    "titles": {
        "timetable.csv": HEAD
        + ROWS.replace("GEO110", '"GEO 110 \u2013 Rocks, Rivers and Ice"')
        .replace("LAW220", "Contracts (LAW220)")
        .replace("MUS330", "mus-330/001")
    },
    "subject and number": {
        "timetable.csv": "Dept,Cat No,Date,Start,Venue\n"
        + "".join(f"{row[:3]},{row[3:]}\n" for row in ROWS.splitlines())
    },
    "rooms down a grid": {
        "plan.xlsx": book(
            Grid="Summer exams\n|Seats|Tue 13 June 2028||Wed 14 June 2028\nHall||9:30|14:00|9:30\n"
            "East Hall|40|GEO110||MUS330\nLab 2|20||LAW220|closed"
        )
    },
    "rooms across a grid": {
        "timetable.csv": "Date,Time,East Hall,Lab 2\n2028-06-13,09:30,GEO110,\n,14:00,,LAW220\n"
        "2028-06-14,09:30,MUS330,"
    },
    "a grid of days and times": {
        "timetable.csv": 'Date,09:30-12:30,14:00-17:00\n13 June 2028,GEO110 (East Hall),"LAW220\nLab 2"\n'
        "14 June 2028,MUS330 (East Hall),"
    },
    "a sheet a room": {
        "plan.xlsx": book(
            East_Hall="Module|Date|Start\nGEO110|2028-06-13|9:30\nMUS330|2028-06-14|9:30",
            Lab_2="Module|Date|Start\nLAW220|2028-06-13|14:00",
        )
    },
    "odd headings in the exam list": {"exams.csv": "Class,EXAM_DT,Commences,FACILITY_ID\n" + ROWS},
    "a code among the periods": {"exam slots.csv": "Code,Date,Time,Room\n" + ROWS},
    "named sessions": {
        "timetable.csv": HEAD + ROWS.replace("09:30", "Morning (9:30-12:30)").replace("14:00", "PM 2:00")
    },
    "a grid in one heading": {
        "grid.csv": "Room,2028-06-13 09:30,2028-06-13 14:00,2028-06-14 09:30\n"
        "East Hall,GEO110,,MUS330\nLab 2,,LAW220,"
    },
    "a grid in blocks": {
        "grid.csv": "Tuesday 13 June 2028\nRoom,09:30,14:00\nEast Hall,GEO110,\nLab 2,,LAW220\n"
        "Wednesday 14 June 2028\nRoom,09:30,14:00\nEast Hall,MUS330,"
    },
}


@pytest.mark.parametrize("wording", WORDINGS)
def test_wherever_and_however_it_is_written(wording):
    imported = read(OFFICE | WORDINGS[wording])
    assert places(imported) == PLACES
    assert (len(imported.problem.exams), len(imported.problem.periods), broken(imported)) == (3, 3, [])


@pytest.mark.parametrize("wording", sorted(WORDINGS.keys() - {"sessions", "no years", "a sheet a day"}))
def test_it_gives_the_periods_that_no_table_does(wording):
    assert places(read(OFFICE | {"periods.csv": None} | WORDINGS[wording])) == PLACES


def test_a_timetable_alone_gives_everything():
    rows = (
        "Paper,Title,Date,Time,Venue,Candidates\nGEO110,Rocks,13 June 2028,9:30-11:00,Gym,120\n"
        "GEO110,Rocks,13 June 2028,9:30-11:00,Annex,30\nLAW220,Torts,13 June 2028,10:00-1:00,Gym,45\n"
        "MUS330,Fugue,13 June 2028,7:00-9:00 PM,Online,9"
    )
    imported = read({"june.csv": rows})
    exams, rooms = imported.problem.exams.values(), imported.problem.rooms.values()
    assert [(one.title, one.minutes, one.head_count) for one in exams] == [
        ("Rocks", 90, 150),
        ("Torts", 180, 45),
        ("Fugue", 120, 9),
    ]
    assert [(room.id, room.seats, room.seats_assumed) for room in rooms] == [
        ("Gym", 165, True),
        ("Annex", 30, True),
    ]
    assert places(imported)["MUS330"] == ("13 19:00", [])
    assert (seats(imported, "GEO110"), broken(imported)) == ({"Gym": 120, "Annex": 30}, [])
    assert (
        formats.parse_problem({"june.csv": rows.encode()}, with_timetable=False).problem == imported.problem
    )


@pytest.mark.parametrize("name", ["seating plan.csv", "student timetable.csv", "registrations.csv"])
def test_a_row_for_each_student_gives_enrolments_and_who_sits_where(name):
    rows = (
        "Roll No,Paper,Exam Date,Exam Time,Hall\nu1,GEO110,2028-06-13,9:30,B\nu2,GEO110,2028-06-13,9:30,A\n"
        "u3,GEO110,2028-06-13,9:30,B\nu1,LAW220,2028-06-14,9:30,A"
    )
    imported = read({name: rows})
    lists = formats.seat_lists(imported.problem, imported.timetable)
    assert [(one.paper, one.room, one.students) for one in lists] == [
        ("GEO110", "A", ("u2",)),
        ("GEO110", "B", ("u1", "u3")),
        ("LAW220", "A", ("u1",)),
    ]


@pytest.mark.parametrize("stamps", [("2028-01-04 10:31", "2028-01-05 16:02"), ("2028-06-13 09:30",) * 2])
def test_the_day_of_enrolling_is_no_timetable(stamps):
    rows = "student,exam,date\nu1,GEO110,{0}\nu2,GEO110,{1}\nu3,LAW220,{1}\nu4,LAW220,{0}".format(*stamps)
    imported = read(OFFICE | {"enrolments.csv": rows})
    assert imported.timetable is None
    assert any("nothing was taken from column 'date'" in note for note in imported.assumptions)


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize(
    ("cell", "rooms"),
    [
        ("SCI 201,202", ["SCI 201", "SCI 202"]),
        ("SCI 201 & 202\nGym 1, 2", ["SCI 201", "SCI 202", "Gym 1", "Gym 2"]),
        ("ENG 14A/B", ["ENG 14A", "ENG 14B"]),
        ("B12/13", ["B12", "B13"]),
        ("LT1, LT2", ["LT1", "LT2"]),
        ("Hall A and B", ["Hall A", "Hall B"]),
        ("Gym 1 to 3", ["Gym 1", "Gym 2", "Gym 3"]),
        ("A-Lee: Gym; Li-Z: SCI 201", ["Gym", "SCI 201"]),
        ("Gym (Abbott - Khan) SCI 201 (Kim - Zhu)", ["Gym", "SCI 201"]),
        ("Gym A-L, SCI 201 M-Z", ["Gym", "SCI 201"]),
        ("Gym [surnames A to L] / Annex [surnames M to Z]", ["Gym", "Annex"]),
        ("Gym (North), Gym (South)", ["Gym (North)", "Gym (South)"]),
        ("Arts and Crafts Hall", ["Arts and Crafts Hall"]),
        ("Online Learning Centre", ["Online Learning Centre"]),
        ("Block 1-204", ["Block 1-204"]),
        ("Gym, TBA", ["Gym"]),
        ("Gym seats 1-40", ["Gym"]),
        ("Arts Building, 12 & 14", ["Arts Building 12", "Arts Building 14"]),
    ],
)
def test_room_cells(cell, rooms, listed):
    table = "room,seats\n" + "".join(f"{room},5\n" for room in rooms)
    imported = read(
        {"timetable.csv": HEAD + f'GEO110,2028-06-13,9:30,"{cell}"', "rooms.csv": listed and table}
    )
    assert (places(imported)["GEO110"][1], list(imported.problem.rooms), broken(imported)) == (
        rooms,
        rooms,
        [],
    )


@pytest.mark.parametrize(
    ("cell", "kinds"),
    [("ONLINE (Moodle)", []), ("Take-home", []), ("No room required", []), ("T.B.C.", ["room_count"])],
)
def test_no_room_and_no_room_yet(cell, kinds):
    imported = read(OFFICE | {"timetable.csv": HEAD + ROWS.replace("Lab 2", cell)})
    assert (places(imported)["LAW220"], len(imported.problem.rooms), broken(imported)) == (
        ("13 14:00", []),
        2,
        kinds,
    )


@pytest.mark.parametrize("where", ["Bldg,Room\n{},North,7\n{},South,7", "Room\n{},North 7\n{},South-7"])
def test_building_and_room_apart(where):
    rows = "Module,Date,Start," + where.format("GEO110,2028-06-13,9:30", "LAW220,2028-06-13,14:00")
    rooms = "Campus,Building,Room No,Seats\nCity,North,7,10\nCity,South,7,5"
    imported = read(OFFICE | {"rooms.csv": rooms, "timetable.csv": rows})
    assert [at[1] for at in places(imported).values()] == [["North 7"], ["South 7"]]
    assert [room.seats for room in imported.problem.rooms.values()] == [10, 5]


@pytest.mark.parametrize(
    "cell", ["GEO110/210", "GEO110 & GEO210", "GEO 110 / GEO 210: Rocks", "GEO110 (GEO210)"]
)
@pytest.mark.parametrize("name", ["timetable.csv", "exams.csv"])
def test_cross_listed_codes_are_placed_and_stay_together(cell, name):
    files = {"enrolments.csv": ENROLMENTS + "u9,GEO210", name: HEAD + ROWS.replace("GEO110", cell)}
    imported = read(OFFICE | files)
    assert places(imported) == PLACES | {"GEO210": PLACES["GEO110"]}
    assert imported.problem.constraints == (SamePeriod("GEO110", "GEO210"),)


SECTIONS = "student,course,sec\nu1,GEO110,3\nu2,GEO110,1\nu3,GEO110,2\nu4,LAW220,1"


@pytest.mark.parametrize("name", ["timetable.csv", "exams.csv"])
def test_sections_at_different_times_are_exams_of_their_own(name):
    rows = (
        "Course,Section(s),Date,Start,Length,Room\nGEO110,01 to 02,2028-06-13,9:30,60,Lab 2\n"
        "GEO110,03,2028-06-14,9:30,90,Lab 2\nLAW220,01,2028-06-13,14:00,60,Lab 2"
    )
    exams = read(OFFICE | {"enrolments.csv": SECTIONS, name: rows}).problem.exams
    assert {exam.id: (exam.students, exam.minutes) for exam in exams.values()} == {
        "GEO110 01 to 02": ({"u2", "u3"}, 60),
        "GEO110 03": ({"u1"}, 90),
        "LAW220": ({"u4"}, 60),
    }
    lost = OFFICE | {"enrolments.csv": SECTIONS + "\nu5,GEO110,4", name: rows}
    assert ask(lost)[0] == "section_unlisted"


def test_a_section_and_an_end_are_known_by_their_cells():
    rows = "Course,Stream,Date,Start,Concludes,Room\nGEO110,3,2028-06-13,9:30,10:30,Lab 2\n"
    rows += "GEO110,1,2028-06-13,9:30,10:30,East Hall\nGEO110,2,2028-06-13,9:30,10:30,East Hall"
    imported = read(OFFICE | {"enrolments.csv": SECTIONS.replace("sec", "Stream"), "timetable.csv": rows})
    assert seats(imported, "GEO110") == {"Lab 2": 1, "East Hall": 2}
    assert imported.problem.exams["GEO110"].minutes == 60


def test_sections_at_one_time_keep_their_rooms():
    rows = "Course,Date,Start,Room\nGEO110-001,2028-06-13,9:30,East Hall\n"
    rows += "GEO110-002,2028-06-13,9:30,East Hall\nGEO110-003,2028-06-13,9:30,Lab 2"
    imported = read(OFFICE | {"enrolments.csv": SECTIONS, "timetable.csv": rows})
    lists = formats.seat_lists(imported.problem, imported.timetable)
    assert {one.room: one.students for one in lists} == {"East Hall": ("u2", "u3"), "Lab 2": ("u1",)}


@pytest.mark.parametrize(
    ("cells", "stays"),
    [
        ("To be confirmed,,", True),
        ("2028-06-14,TBD,East Hall", True),
        ("See your department,,", True),
        ("CANCELLED,,", False),
        ("2028-06-14,09:30,Cancelled", False),
    ],
)
def test_remarks_in_place_of_a_time(cells, stays):
    imported = read(OFFICE | {"timetable.csv": HEAD + ROWS.replace("2028-06-14,09:30,East Hall", cells)})
    assert (list(imported.timetable), "MUS330" in imported.problem.exams) == (["GEO110", "LAW220"], stays)
    assert any("MUS330" in note for note in imported.assumptions)


def test_an_exam_off_its_session_keeps_its_own_time_and_clashes_by_the_clock():
    rows = "Module,Date,Start,End,Venue\nGEO110,2028-06-13,9:30,{},East Hall\n"
    rows += "LAW220,2028-06-13,11:00,13:00,Lab 2\nMUS330,2028-06-14,9:30,13:30,Lab 2"
    imported = read(OFFICE | {"timetable.csv": rows.format("11:00")})
    assert (places(imported)["LAW220"][0], imported.problem.exams["MUS330"].minutes) == ("13 11:00", 240)
    assert broken(imported) == []
    assert broken(read(OFFICE | {"timetable.csv": rows.format("11:05")})) == ["clash"]
    assert broken(read(OFFICE | {"timetable.csv": rows.format("11:00")}, break_minutes=10)) == ["clash"]


@pytest.mark.parametrize(
    "rows",
    [
        "Module,Date,Start,End Date,End\nLAW220,12/06/2028,9:00,15/06/2028,5pm\nGEO110,13/06/2028,9:30,,",
        "Module,Start,End\nLAW220,2028-06-12 09:00,2028-06-15 17:00\nGEO110,2028-06-13 09:30,11:00",
        "Module,Date,Time\nLAW220,12-15 June 2028,9:00-17:00\nGEO110,13 June 2028,9:30",
        "Module,Date\nLAW220,12 June 2028 9am to 15 June 2028 5pm\nGEO110,13 June 2028 9:30",
    ],
)
def test_a_window_of_days_is_held_and_exported(rows):
    files = {"enrolments.csv": "student,exam\nu1,GEO110\nu1,LAW220", "timetable.csv": rows}
    imported = read(files, timezone="Europe/London", break_minutes=15)
    state, window = (
        (imported.problem, imported.timetable),
        Window(datetime(2028, 6, 12, 9), datetime(2028, 6, 15, 17)),
    )
    assert (imported.problem.exams["LAW220"].window, list(imported.timetable), broken(imported)) == (
        window,
        ["GEO110"],
        [],
    )
    entry = formats.calendar_entries(*state, "student", "u1", namespace="n")[0]
    assert (entry.summary, entry.start.hour, entry.end.day) == ("LAW220", 8, 15)
    for format in ("xlsx", "json"):
        again = read({f"out.{format}": formats.export(format, *state).data})
        assert (again.problem, again.timetable) == state
    exported = formats.export("csv", *state).data
    assert formats.parse_timetable("out.csv", exported, imported.problem) == imported.timetable
    assert read({"out.csv": exported}).problem.exams["LAW220"].window == window


def test_head_counts_and_assumed_seats_survive_an_export():
    imported = read({"a.csv": "Paper,Date,Time,Room,Size\nGEO110,2028-06-13,9:30,Gym 1/2,51"})
    assert seats(imported, "GEO110") == {"Gym 1": 26, "Gym 2": 25}
    again = read({"out.xlsx": formats.export("xlsx", imported.problem, imported.timetable).data})
    assert (again.problem, again.timetable) == (imported.problem, imported.timetable)


@pytest.mark.parametrize(("cell", "count"), [('"1,200"', 1200), ("40.0", 40), ("TBC", 0)])
def test_a_head_count_is_never_taken_for_a_student(cell, count):
    rows = f"Paper,Date,Time,Students\nA1,2028-06-13,9:30,{cell}\nB1,2028-06-14,9:30,25"
    exams = read({"june.csv": rows}).problem.exams.values()
    assert [(exam.head_count, exam.students) for exam in exams] == [(count, set()), (25, set())]


def test_filling_rooms_in_order_overfills_none_where_all_can_fit():
    rows = "Paper,Date,Time,Room,Size\nGEO110,2028-06-13,9:30,A;B,12\nLAW220,2028-06-13,9:30,A;C,12"
    assert broken(read({"timetable.csv": rows, "rooms.csv": "room,seats\nA,10\nB,10\nC,4"})) == []


def test_an_assumed_length_of_period_grows_to_hold_its_exam():
    files = {"periods.csv": "date,start\n2028-06-13,9:30\n2028-06-13,14:00\n2028-06-14,9:30"}
    files["exams.csv"] = "exam,minutes\nGEO110,200\nLAW220,60\nMUS330,60"
    assert broken(read(OFFICE | files | {"timetable.csv": HEAD + ROWS})) == []


@pytest.mark.parametrize(
    ("name", "days", "options", "first"),
    [
        ("timetable.csv", ("Tue 13 Jun", "14 June 2028"), {}, date(2028, 6, 13)),
        ("June 2028 timetable.csv", ("13 Jun", "14 Jun"), {}, date(2028, 6, 13)),
        ("timetable 2027-28.csv", ("Tue 13/6", "Wed 14/6"), {}, date(2028, 6, 13)),
        ("timetable.csv", ("12/20", "1/5"), {"year": 2031}, date(2031, 12, 20)),
    ],
)
def test_dates_with_no_year(name, days, options, first):
    periods = read(
        {name: HEAD + "A1,{},9:00,Gym\nB1,{},9:00,Gym".format(*days)}, **options
    ).problem.period_list
    assert periods[0].start.date() == first
    assert (periods[1].start - periods[0].start).days in (1, 16)


def test_the_weekday_gives_a_year_near_to_now():
    day = date(date.today().year + 1, 6, 13)
    assert read({"a.csv": HEAD + f"A1,{day:%a %d %b},9:00,Gym"}).problem.period_list[0].start.date() == day


def timetable(rows, head=HEAD):
    return OFFICE | {"timetable.csv": head + rows}


QUESTIONS = {
    "year_unknown": ({"a.csv": HEAD + "A1,13 June,9:00,Gym"}, {"year": 2028}),
    "ambiguous_date": ({"a.csv": HEAD + "A1,03/06/2028,9:00,Gym"}, {"date_order": "dmy"}),
    "unlisted_room": (timetable(ROWS.replace("East Hall", "East Hal", 1)), {"unlisted_rooms": "add"}),
    "unlisted_period": (timetable(ROWS.replace("2028-06-14", "2027-06-14")), {"unlisted_periods": "add"}),
    "exam_mistyped": (timetable(ROWS.replace("MUS330", "MUS33O")), {"unlisted_exams": "add"}),
    "exams_unmatched": (timetable("40417,2028-06-13,9:30,Lab 2"), {"unlisted_exams": "add"}),
    "exam_repeated": (timetable(ROWS + "GEO110,2028-06-14,09:30,Lab 2"), {"repeated_exams": "parts"}),
    "blank_date": (timetable(ROWS.replace("2028-06-14", "")), {"blank_dates": "unplaced"}),
    "head_count_unclear": (
        {"a.csv": "Paper,Date,Time,Room,Students\nA1,2028-06-13,9:30,Gym,30\nA1,2028-06-13,9:30,Lab,30"},
        {"head_counts": "per-room"},
    ),
    "several_timetables": (
        timetable(ROWS) | {"old timetable.csv": HEAD + ROWS.replace("Lab 2", "East Hall")},
        {"tables": {"old timetable.csv": "ignore"}},
    ),
    "half_a_code": (
        OFFICE | {"enrolments.csv": "student,Subject,Kennung\nu1,GEO,110\nu2,GEO,210"},
        {"columns": {"enrolments": {"Subject+Kennung": "exam"}}},
    ),
    "table_unknown": (
        {"timetable.csv": HEAD + ROWS, "lijst.csv": "Wie,Wat\nann,GEO110\nbob,GEO110"},
        {"tables": {"lijst.csv": "enrolments"}, "columns": {"lijst.csv": {"Wie": "student", "Wat": "exam"}}},
    ),
    "start_unknown": (
        {"a.csv": "Module,Date,Zeit\nA1,2028-06-13,930"},
        {"columns": {"timetable": {"Zeit": "start"}}},
    ),
}


@pytest.mark.parametrize("code", QUESTIONS)
def test_a_doubt_is_a_question_that_its_option_settles(code):
    files, answer = QUESTIONS[code]
    asked, option, _ = ask(files)
    assert (asked, option) == (code, next(iter(answer)))
    assert read(files, **answer).problem.exams


def test_a_course_with_no_row_is_named_or_left_out():
    files = timetable(ROWS) | {"enrolments.csv": ENROLMENTS + "u1,ART900"}
    assert any("ART900" in note and "unlisted_exams=skip" in note for note in read(files).assumptions)
    assert list(read(files, unlisted_exams="skip").problem.exams) == list(PLACES)


def test_columns_can_be_joined_for_any_field():
    rows = "Module,D,M,Y,Start,Wing,No\nGEO110,13,June,2028,9:30,East,Hall"
    columns = {"timetable": {"D+M+Y": "date", "Wing + #7": "room"}}
    assert places(read(timetable(rows, ""), columns=columns)) == {"GEO110": PLACES["GEO110"]}


@pytest.mark.parametrize(
    "groups",
    [
        {"held together.csv": "Paper,Set\nLAW220,x1\nMUS330,x1\nGEO110,"},
        {"exams.csv": "Paper,Link Group\nLAW220,7\nMUS330,7"},
    ],
)
def test_groups_of_exams_are_rules_and_no_exam_list(groups):
    problem = read(OFFICE | groups).problem
    assert (len(problem.exams), problem.constraints) == (3, (SamePeriod("LAW220", "MUS330"),))


def test_a_grid_may_name_its_periods_by_id():
    periods = "period,date,start\nP1,2028-06-13,9:30\nP2,2028-06-13,14:00\nP3,2028-06-14,9:30"
    grid = "Room,P1,P2,P3\nEast Hall,GEO110,,MUS330\nLab 2,,LAW220,"
    assert places(read(OFFICE | {"periods.csv": periods, "timetable.csv": grid})) == PLACES


def test_a_group_in_a_list_of_students_ties_nothing():
    rows = "student,exam,group\nu1,GEO110,1\nu2,LAW220,1"
    problem = read(OFFICE | {"enrolments.csv": None, "combined enrolments.csv": rows}).problem
    assert (problem.exams["GEO110"].students, problem.constraints) == ({"u1"}, ())


def test_rooms_and_periods_with_no_headings():
    files = {
        "rooms.csv": "East Hall\t40\nLab 2\t20",
        "slots.txt": PERIODS.partition("\n")[2],
        "periods.csv": None,
    }
    assert read(OFFICE | files).problem == read(OFFICE).problem


def test_the_folders_that_once_failed(data):
    folders = sorted((data / "as-they-come").iterdir())
    assert len(folders) == 42
    for folder in folders:
        expected = json.loads((folder / "expected.json").read_text())
        imported = read(
            formats.load_files(folder), **({"unlisted_exams": "skip"} if "options" in expected else {})
        )
        exams, placed = imported.problem.exams.values(), imported.timetable or {}
        found = {
            "exams": len(exams),
            "students": len({student for exam in exams for student in exam.students}),
            "enrolments": sum(len(exam.students) for exam in exams),
            "periods": len(imported.problem.periods),
            "rooms": len(imported.problem.rooms),
            "placed": len(placed),
            "constraints": len(imported.problem.constraints),
            "violations": len(check(imported.problem, placed).violations),
            "minutes": {exam.id: exam.minutes for exam in exams},
            "seating": {exam: seats(imported, exam) for exam in expected.get("seating", ())},
        }
        stated = found.keys() & expected.keys()
        assert {key: found[key] for key in stated} == {key: expected[key] for key in stated}, folder.name
