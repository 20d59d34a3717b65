"""The same tables, saved and typed in other ways, give the same problem or a message naming the cause."""

from datetime import datetime

import pytest

from examshift_engine import formats


def periods(*rows, heading="date,start,length"):
    return {"periods": "\n".join((heading, *rows))}


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "latin-1", "mac_roman"]
)
def test_encodings(office, small, encoding):
    assert office({name: text.encode(encoding) for name, text in small.items()}).problem == office().problem


@pytest.mark.parametrize(
    ("encoding", "room"),
    [
        ("cp1251", "Большая аудитория главного корпуса"),
        ("cp932", "だいこうぎしつ第一試験会場"),
        ("cp1250", "Sala Główna"),
    ],
)
def test_a_guessed_code_page_is_stated_and_can_be_named(office, encoding, room):
    rooms = {"rooms": f"room,seats\n{room},10\n".encode(encoding)}
    assert list(office(rooms, encoding=encoding).problem.rooms) == [room]
    guessed = office(rooms)
    assert list(guessed.problem.rooms) == [room]
    assert any("(encoding)" in note for note in guessed.assumptions)


def test_a_code_page_that_cannot_be_told_is_asked_for(faults):
    assert "with encoding" in faults({"rooms": "room,seats\n대강당,10\n".encode("cp949")})[0]


def test_a_stray_byte_does_not_garble_the_rest(office):
    rooms = "room,seats\nSalle Émile,1\n".encode() + "Café,2\n".encode("cp1252")
    assert list(office({"rooms": rooms}).problem.rooms) == ["Salle Émile", "Café"]


RESAVED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", " | "),
    "lined up": lambda text: text.replace(",", "    "),
    "declared": lambda text: "sep=^\n" + text.replace(",", "^"),
    "quoted": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "titled": lambda text: "Exam office, summer 2027\nRooms; dates; students\n,,\n" + text,
    "titled semicolons": lambda text: "Exams, rooms, dates\n\n" + text.replace(",", ";"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "extra columns": lambda text: ",note," + text.strip().replace("\n", ",\n,x,"),
    "shouted header": lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
    "repeated header": lambda text: text + text.partition("\n")[0],
    "total": lambda text: text + "Total,1220\nPrinted on 2027-01-01, page 1\n",
}


@pytest.mark.parametrize("way", RESAVED)
def test_layouts(office, small, way):
    assert office({name: RESAVED[way](text) for name, text in small.items()}).problem == office().problem


@pytest.mark.parametrize(
    "names",
    [
        ("Student Registrations 2027.CSV", "ExamVenues.txt", "time_slots.tsv"),
        ("students.csv", "exam rooms.csv", "schedule.csv"),
        ("a.csv", "b.csv", "c.csv"),
    ],
)
def test_file_names(office, small, names):
    renamed = dict.fromkeys(small) | dict(zip(names, small.values(), strict=True))
    assert office(renamed | {"readme.txt": "Ask the office, please.\nThanks\n"}).problem == office().problem


@pytest.mark.parametrize(
    "enrolments",
    [
        "Candidate No.,Module Code\n001,MATH1\n001,PHYS1\n002,MATH1\n003,PHYS1\n003,HIST1\n003,HIST1",
        'StudentID,Courses\n001,"MATH1, PHYS1"\n002,MATH1\n003,PHYS1; HIST1\n004,',
        "student,exams\n001,MATH1 PHYS1\n002,MATH1\n003,PHYS1 HIST1",
        "student,exams\n001,MATH1,PHYS1\n002,MATH1\n003,PHYS1,HIST1",
        "ID,Exam 1,Exam 2\n001,MATH1,PHYS1\n002,,MATH1\n003,PHYS1,HIST1",
        "student,MATH1,PHYS1,HIST1\n001,x,x,\n002,1,0,0\n003,,Y,Y",
        "exam,students\nMATH1,001; 002\nPHYS1,001 003\nHIST1,003",
        'student,exam\n="001",MATH1\n\'001,PHYS1\n002,math1\n003,PHYS1\n003,HIST1',
        "student,exam,status\n001,MATH1,FT\n001,PHYS1,\n002,MATH1,\n003,PHYS1,\n003,HIST1,\n002,HIST1,Withdrawn",
    ],
)
def test_shapes_of_enrolment_list(office, enrolments):
    assert office({"enrolments": enrolments}).problem == office().problem


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("12/05/2027", "13/05/2027"),
        ("5/12/2027", "5/13/2027"),
        ("12.5.27", "13.5.27"),
        ("5/12/27", "5/13/27"),
        ("2027/5/12", "2027/5/13"),
        ("20270512", "20270513"),
        ("12-May-27", "13-May-27"),
        ('"Wednesday, May 12th, 2027"', "Thu 13 MAY 2027"),
        ("12. Mai 2027", "13. Mai 2027"),
        ("46519", "46520"),
        ("2027-05-12 00:00:00", "2027-05-13T00:00:00"),
    ],
)
def test_date_spellings(office, first, second):
    tables = periods(f"{first},09:00,180", f"{first},13:30,120", f"{second},09:00,90")
    assert office(tables).problem == office().problem


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Date,Start Time,End Time", ("9:00 AM,12:00 PM", "1:30 p.m.,3:30PM", "9am,10:30")),
        ("Day,From,To", ("9.00,noon", "1.30,3.30", "0900,1030")),
        ("Date,Time", ("9:00-12:00", "13:30 \u2013 15:30", "9h00 to 10h30")),
        ("Date,Session,Start,Duration", ("AM,09:00:00,3:00", "PM,13:30:00,02:00:00", "AM,9,1:30")),
        ("Date,Start,Duration (hours)", ("0.375,3", "0.5625,2", '0.375,"1,5"')),
        ("Date,Start,Duration", ("9:00,3", "13:30,2", "9:00,1.5")),
        ("Date,Start,Duration", ("9:00,0.125", "13:30,0.0833333", "9:00,0.0625")),
        ("Date,Start,Length", ("9:00,3 hrs", "13:30,120 mins", "9:00,1h30")),
    ],
)
def test_time_and_length_spellings(office, heading, rows):
    days = ("2027-05-12", "", "2027-05-13")
    tables = periods(*(f"{day},{row}" for day, row in zip(days, rows, strict=True)), heading=heading)
    assert office(tables).problem == office().problem


def test_a_start_may_hold_its_date_and_an_offset(office):
    rows = ("2027-05-12T08:00:00Z,2027-05-12T11:00:00Z", "12 May 2027 1:30 PM,12 May 2027 3:30 PM")
    problem = office(periods(*rows, heading="start,end"), timezone="Europe/London").problem
    assert [(p.start, p.minutes) for p in problem.period_list] == [
        (datetime(2027, 5, 12, 9), 180),
        (datetime(2027, 5, 12, 13, 30), 120),
    ]


def test_an_unsettled_date_order_names_its_option(office, faults):
    tables = periods("03/05/2027,9:00,60", "04/05/2027,9:00,60")
    [fault] = faults(tables)
    assert "3 May 2027 or 5 March 2027" in fault
    assert "date_order=dmy" in fault
    assert office(tables, date_order="mdy").problem.period_list[1].start == datetime(2027, 4, 5, 9)
    with_weekday = periods("Monday,03/05/2027,9:00,60", heading="day,date,start,length")
    assert office(with_weekday).problem.period_list[0].start == datetime(2027, 5, 3, 9)


@pytest.mark.parametrize("seats", ['"1,200"', "1.200", "1 200", "1200.0", "1.2E+03", "1200 seats"])
def test_number_spellings(office, seats):
    assert office({"rooms": f"Venue Name,Capacity\nHall,{seats}\nSalle Émile,20"}).problem == office().problem


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (periods("2027-05-12,9:00,1.30"), "row 2, length: '1.30' could be decimal hours"),
        (periods("2027-05-12,9:00,2", "2027-05-13,9:00,90"), "row 2, length: '2' could be hours"),
        (
            periods("13/05/2027,9:00,60", "14/05/2027,9:00,60", "05/15/2027,9:00,60"),
            "row 4, date: '05/15/2027'",
        ),
        (periods("Fri 12 May 2027,9:00,60"), "does not fall on that day of the week"),
        (
            periods("2027-05-12,9:00,180", "2027-05-12,9:00,180"),
            "periods.csv, row 3: period 2027-05-12T09:00",
        ),
        (periods("2027-05-12,14:00,13:00", heading="date,start,end"), "the end is not after the start"),
        ({"rooms": "room,seats\nHall,1.000"}, "could be 1 or 1000"),
        ({"rooms": "room,seats\nHall,10\nHall,20"}, "row 3, room: room 'Hall' is also on row 2"),
        ({"rooms": "room,seats\nHall,1,200"}, "row 2: this row has more cells"),
        ({"rooms": "room,seats,seats\nHall,1,2"}, "columns 2 and 3 all look like the seats"),
        ({"rooms": 'room,seats,note\nA,1,"new\nB,2,\nC,3,\n'}, "row 2: a quotation mark is opened"),
        ({"rooms": "room,volume\nHall,1"}, "no column gives the seats"),
        ({"rooms": None}, "there is no table of rooms"),
        ({"rooms": b"\x89PNG\r\n\x00\x00\x01\xff\x00\x00"}, "rooms.csv: this is not a text file"),
        ({"enrolments": "student,exam\n1.23457E+11,A"}, "a spreadsheet or export has lost the real one"),
        ({"enrolments": "student name,exam\nSome Name,A"}, "no column gives the student"),
        ({"enrolments": "student,exam\n"}, "there are no enrolments"),
        ({"exams": ""}, "exams.csv: this is empty"),
    ],
)
def test_what_is_unclear_or_wrong_is_named(faults, tables, message):
    [fault] = faults(tables)
    assert message in fault


def test_all_faults_come_at_once_by_file_and_row(faults):
    found = faults(
        {
            "rooms": "Title\n\nroom,seats\nHall,many\n,5",
            "periods": "date,start,length\n2027-02-30,9:00,60\n2027-05-12,25:00,long",
            "exams": "exam,length\nMATH1,60\nPHYS1,60\nHIST2,60",
            "constraints": "kind,exam,other\nnear,MATH1,PHYS1",
        }
    )
    assert sorted(fault.partition(":")[0] for fault in found) == [
        "constraints.csv, row 2, kind",
        "enrolments.csv, row 6, exam",
        "periods.csv, row 2, date",
        "periods.csv, row 3, length",
        "periods.csv, row 3, start",
        "rooms.csv, row 4, seats",
        "rooms.csv, row 5, room",
    ]
    assert any("did you mean 'HIST2'" in fault for fault in found)


def test_a_flood_of_faults_is_counted(faults):
    found = faults({"rooms": "room,seats\n" + "".join(f"R{n},x\n" for n in range(500))})
    assert (len(found), found[-1]) == (51, "rooms.csv: and 450 more faults")


def test_exam_sizes_are_not_taken_for_students(faults):
    assert "no table of enrolments" in faults({"enrolments": None, "exams": "exam,students\nA,120\nB,35"})[0]


@pytest.mark.parametrize("heading", ["Course Number", "Catalog Nbr"])
def test_subject_and_number_together_name_an_exam(office, heading):
    read = office({"enrolments": f"EMPLID,Subject,{heading}\n1,MATH,101\n2,PHYS,101\n3,MATH,102"})
    assert list(read.problem.exams) == ["MATH 101", "MATH 102", "PHYS 101"]


def test_a_last_row_that_only_looks_like_a_remark_stays_and_unused_columns_are_named(office):
    read = office({"rooms": "room,floor,seats\nHall,G,10\nReport Room,G,20"})
    assert list(read.problem.rooms) == ["Hall", "Report Room"]
    assert any("'floor'" in note for note in read.assumptions)


def test_names_and_addresses_are_dropped(office):
    read = office({"enrolments": "Student,Student ID,Email,Course\nGiven Family,007,a@example.org,M1"})
    assert read.problem.exams["M1"].students == {"007"}
    everything = repr(read) + formats.export("json", read.problem, {}).data.decode()
    assert "Family" not in everything
    assert "example.org" not in everything


def test_the_mapping_can_be_seen_and_corrected(office, faults, small):
    odd = small["rooms"].replace("room,seats", "Wo,Wieviel")
    [seen] = formats.describe_tables({"liste.csv": odd.encode()})
    assert (seen.kind, seen.header_row, seen.rows) == (None, 1, 2)
    assert seen.columns[1] == formats.ColumnReading("Wieviel", None, ("1200", "20"))
    tables = {"rooms": None, "liste.csv": odd}
    read = office(tables, tables={"liste.csv": "rooms"}, columns={"rooms": {"wo": "room", "#2": "seats"}})
    assert read.problem == office().problem
    assert [column.field for column in read.tables[-1].columns] == ["room", "seats"]
    assert faults(columns={"rooms": {"Desks": "seats"}}) == ["columns: rooms.csv has no column 'Desks'"]
    assert faults(tables={"nope": "rooms"}) == ["tables: there is no file or sheet 'nope'"]


def test_other_files_in_the_folder_do_not_join_the_problem(office):
    strays = {"late.csv": "student,exam\n9,MATH1", "x.csv": "action,student,exam\ndrop,001,MATH1"}
    read = office(strays)
    assert read.problem == office().problem
    assert all(any(note.startswith(name) for note in read.assumptions) for name in strays)


def test_the_real_offices_read_with_no_options(data):
    for name, sizes in (("nottingham", (800, 7896, 32, 16)), ("west-indies", (685, 12008, 45, 10))):
        problem = formats.read_problem(data / "office" / name)
        students = set().union(*(exam.students for exam in problem.exams.values()))
        assert (len(problem.exams), len(students), len(problem.periods), len(problem.rooms)) == sizes
        largest = max(problem.exams.values(), key=lambda exam: len(exam.students))
        seats = sorted((room.seats for room in problem.rooms.values()), reverse=True)
        assert sum(seats[1 : 1 + largest.max_rooms]) >= len(largest.students)
    assert "000000001" in students
