"""What the PDFs say, read back from them, and that nothing on a page overruns or overlaps."""

import random
import re
from dataclasses import replace
from datetime import datetime
from io import BytesIO
from itertools import combinations

import pymupdf_fonts
import pytest
from fpdf import FPDF
from pypdf import PdfReader

from examshift_engine import Exam, InputError, Period, Person, Problem, Room
from examshift_engine.exam_day.rosters.records import Duty
from examshift_engine.exam_day.seats import Desks, SeatNumbers, number_seats
from examshift_engine.exam_day.sheets.cautions import cautions
from examshift_engine.exam_day.sheets.composing import Source, compose
from examshift_engine.exam_day.sheets.content import Edition
from examshift_engine.exam_day.sheets.drawing.document import pages_of, write_pdf
from examshift_engine.exam_day.sheets.drawing.flow import Job
from examshift_engine.exam_day.sheets.drawing.typesetter import Typesetter
from examshift_engine.exam_day.sheets.fonts import Fonts
from examshift_engine.exam_day.sheets.options import KINDS, Selection, Style
from tests.exam_day.sheet_support import NAMES, at, pages_in, source, students

EDITION = Edition("Summer", "12")


def printed(given=None, style=None, edition=EDITION, fonts=None, **selection):
    sheets = compose(given or source({}), Selection(**selection), style)
    return write_pdf(sheets, edition, (style or Style()).page_size, fonts).data


@pytest.fixture(scope="module")
def season():
    """The text of each sheet's pages, by period, room and kind."""
    found = {}
    for page in pages_in(printed(source(), kinds=tuple(KINDS))):
        room, period, kind = re.search(r"(\w+) · period (\S+) · (.+?) · Summer", page).groups()
        found.setdefault((period, room, kind), []).append(page)
    return found


def test_every_page_bears_its_version_and_its_place_in_the_sheet(season):
    assert len(season) == 5 * 5 + 2  # the shared hall has three registers
    assert len(season["mon-pm", "Hall", "Attendance register MATH100"]) > 1
    for pages in season.values():
        for number, page in enumerate(pages, 1):
            assert f"Version 12 · page {number} of {len(pages)}" in page
            assert "DRAFT" not in page


def test_a_cover_gives_end_times_extra_time_and_invigilators(season):
    (cover,) = season["mon-am", "Hall", "Cover sheet"]
    assert "87 candidates · 3 exams · starts 09:00 · last finish 12:00" in cover
    assert "40 A1 to C13 1 h 30 min 10:30 CHEM105 Organic Chemistry 34 C14 to F6 2 h 11:00" in cover
    assert "G5 S061 CHEM105 50% extra time, ends 12:00" in cover
    assert "Chief Example inv1 Chief inv2 Invigilator" in cover
    assert "Nobody is on the roster" in season["mon-pm", "Gym", "Cover sheet"][0]


def test_both_ends_of_overnight_supervision_are_told(season):
    before, after = (season[period, "101", "Cover sheet"][0] for period in ("mon-am", "tue-am"))
    assert "Must not leave alone: supervised overnight until Tue 11 May 09:00" in before
    assert "Arrives under overnight supervision" in after


def test_a_split_exams_doors_list_everyone_once_and_point_to_each_other(season):
    hall, gym = (" ".join(season["mon-pm", room, "Door list"]) for room in ("Hall", "Gym"))
    assert sorted(re.findall(r"S\d{3}", hall + gym)) == sorted(students(20, 159))
    assert "Also held in Gym" in hall
    assert "Also held in Hall" in gym


def test_door_register_map_and_labels_agree_on_each_seat(season):
    def text(kind):
        return " ".join(
            page
            for key, pages in season.items()
            for page in pages
            if key[:2] == ("mon-am", "Hall") and kind in key[2]
        )

    on_door = dict(re.findall(r"(S\d{3}) ([A-H]\d+)", text("Door list")))
    assert len(set(on_door.values())) == 85
    for kind in ("register", "map", "labels"):
        assert {
            who: seat for seat, who in re.findall(r"\b([A-H]\d+)(?: \+)? (S\d{3})", text(kind))
        } == on_door
    assert "B3 broken" in text("map")


def test_what_candidates_see_has_no_needs_and_a_door_has_no_names_unless_asked(season):
    door, register = (
        season["mon-am", "101", kind][0] for kind in ("Door list", "Attendance register LAW101")
    )
    assert not re.search("Minh|extra|supervis", door + season["mon-am", "101", "Desk labels"][0])
    assert "S001 * Nguyễn" in register
    assert not re.search("extra|supervis", register)
    style = Style(names="doors", needs_on_doors=True)
    (door,) = pages_in(printed(source({"S002": "Ada"}), style, period="mon-am", room="101", kinds=("door",)))
    assert "S002 Ada 25% extra time" in door


def test_names_come_out_as_they_went_in_and_are_never_markup(season):
    (register,) = season["mon-am", "101", "Attendance register LAW101"]
    for student in ("S001", "S005", "S009", "S011"):
        assert NAMES[student] in register
    assert NAMES["S008"].replace(" ", "") in register.replace(" ", "")
    assert "שרה" in register or "שרה"[::-1] in register


def test_arabic_is_joined_and_runs_from_right_to_left():
    def glyphs(name):
        sheets = compose(source({"S003": name}), Selection(period="mon-am", room="101", kinds=("register",)))
        page = PdfReader(BytesIO(write_pdf(sheets, EDITION).data)).pages[0]
        maps = [
            font.get_object()["/ToUnicode"].get_data().decode()
            for font in page["/Resources"]["/Font"].values()
        ]
        return [code for one in maps for code in re.findall(r"<\w{4}> <(06\w\w)>", one)]

    # Three of one letter take three forms. Glyphs are numbered as they are drawn, from the left.
    assert glyphs("\u0645\u0645\u0645\u062f") == ["062F", "0645", "0645"]


def test_a_character_that_no_font_has_is_warned_of_until_the_office_adds_one(tmp_path):
    given = source({"S003": "Ada \u2a0c", "S020": "王"})
    selection = Selection(period="mon-am", room="101", kinds=("register",))
    sheets = compose(given, selection)
    (warning,) = cautions(given, selection, sheets, Fonts())
    assert "U+2A0C" in warning.message
    assert warning.phrase["params"]["people"] == ["S003"]
    assert "Ada □" in (page := pages_in(write_pdf(sheets, EDITION).data)[0])
    assert "stands for a character" in page
    (own := tmp_path / "own.ttf").write_bytes(pymupdf_fonts.myfont("math"))
    assert cautions(given, selection, sheets, Fonts([own])) == []
    assert "\u2a0c" in pages_in(write_pdf(sheets, EDITION, fonts=Fonts([own])).data)[0]


@pytest.mark.parametrize("data", [None, b"", b"not a font"])
def test_a_file_that_is_no_font_is_refused_by_name(tmp_path, data):
    if data is not None:
        (tmp_path / "own.ttf").write_bytes(data)
    with pytest.raises(InputError, match=r"own\.ttf: this is not a usable font"):
        Fonts([tmp_path / "own.ttf"])


def test_controls_in_a_name_cannot_reorder_or_break_a_line():
    assert Fonts().printable("Ann\u202e\x00e\r\nLe\u0301e") == "Anne Lée"


@pytest.mark.parametrize(("size", "points", "labels"), [("a4", (595, 842), 21), ("letter", (612, 792), 30)])
def test_labels_fill_their_stock_and_each_draft_is_marked(size, points, labels):
    draft = replace(EDITION, draft=True)
    data = printed(None, Style(page_size=size), draft, period="mon-pm", room="Gym", kinds=("door", "labels"))
    assert tuple(round(side) for side in PdfReader(BytesIO(data)).pages[1].mediabox[2:]) == points
    door, first, second = pages_in(data)
    assert "DRAFT: NOT FOR USE" in door
    assert (first.count("DRAFT v12"), second.count("DRAFT v12")) == (labels, 40 - labels)


def test_an_end_time_follows_the_clocks_when_they_change():
    night = Period("p", datetime(2027, 3, 28, 0, 30), 180)
    exams = [Exam("A", 120, students(1, 1))]
    problem = Problem.of(exams=exams, periods=[night], rooms=[Room("R", 1)], timezone="Europe/London")
    assert "last finish 03:30" in pages_in(printed(Source(problem, {"A": at("p", R=1)})))[0]


def awkward(seed):
    """One room, with text of any length and desks in any shape."""
    draw = random.Random(seed)

    def text(most):
        letters = draw.choice(["W", "abcdefg  -", "Wil0123456789"])
        return "x" + "".join(draw.choices(letters, k=draw.choice([2, 8, most // 4, most]))) + "x"

    people = [f"{text(40)}{number}" for number in range(draw.choice([1, 30, 90]))]
    count, room = draw.randint(1, min(6, len(people))), text(150)
    exams = [Exam(f"{text(40)}{n}", 60, frozenset(people[n::count]), text(900)) for n in range(count)]
    problem = Problem.of(
        exams=exams,
        periods=[Period(period := text(60), datetime(2027, 9, 22, 23), 300)],
        rooms=[Room(room, 200, site=text(200))],
        people=[Person(people[0], extra_time_percent=100, features=frozenset({text(150)}))],
    )
    timetable = {name: at(period, **{room: paper.seats}) for name, paper in problem.papers.items()}
    across = draw.choice([0, 3, 13, 45])
    rows = tuple(
        tuple(f"{row}-{desk}" for desk in range(across)) for row in range(80 // across if across else 0)
    )
    numbers = number_seats(problem, timetable, SeatNumbers(desks={room: Desks(rows)}))
    names = {person: text(190) for person in people}
    return Source(problem, timetable, numbers, [Duty(people[0], period, room)], names), text(190)


def test_no_text_leaves_its_page_or_touches_another(tmp_path):
    typesetter = Typesetter(FPDF(unit="pt"), Fonts(), tmp_path)
    for seed in range(12):
        (given, title), size = awkward(seed), ("a4", "letter")[seed % 2]
        style = Style(names=("doors", "none")[seed % 3 == 0], needs_on_doors=True)
        for sheet in compose(given, Selection(kinds=tuple(KINDS)), style):
            for page in pages_of(Job(sheet, Edition(title, "1234", True), size, typesetter, 1233)):
                boxes = [
                    (x, y - 0.75 * line.size, x + line.width, y + 0.2 * line.size, line.text)
                    for line, x, y, _ in page.texts
                ]
                for left, top, right, bottom, words in boxes:
                    assert min(left, top, page.width - right, page.height - bottom) >= 18, (seed, words)
                for one, other in combinations(boxes, 2):
                    apart = (
                        one[2] <= other[0] or other[2] <= one[0] or one[3] <= other[1] or other[3] <= one[1]
                    )
                    assert apart, (seed, sheet.key.kind, one, other)
