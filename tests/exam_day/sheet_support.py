"""A small season with one of everything that a sheet can show, and a reader for PDFs."""

from datetime import datetime
from io import BytesIO

from pypdf import PdfReader

from examshift_engine import Exam, Period, Person, Placement, Problem, Room
from examshift_engine.exam_day.rosters.records import Duty
from examshift_engine.exam_day.seats import Desks, SeatNumbers, number_seats
from examshift_engine.exam_day.sheets.composing import Source
from examshift_engine.model.entities import Seating, SpecialSitting

NAMES = {
    "S001": "Nguyễn Thị Minh Khai",
    "S002": "محمد عبد الله الهاشمي",
    "S003": "שרה כהן (Sarah)",
    "S004": "क्षितिज त्रिपाठी",
    "S005": "Ярослава Ґалаґан",
    "S006": "สมศักดิ์ น้ำใจ",
    "S007": "王小明",
    "S008": "Wolfeschlegelsteinhausen-Bergerdorff, Maximiliana Theodora Philippa of the Long Name",
    "S009": "<b>**Bold**</b> {nb} (a\\b) [x](y)",
    "S010": "Ọláolúwa Adéṣọ̀kàn",
    "S011": "Ζωή Παπαδοπούλου",
    "S012": "علی\u200cرضا گل\u200cپور",  # noqa: RUF001
    "inv1": "Chief Example",
}


def students(first, last):
    return frozenset(f"S{number:03}" for number in range(first, last + 1))


def at(period, **rooms):
    return Placement(period, tuple(Seating(room, seats) for room, seats in rooms.items()))


def season():
    """LAW has a small room. Three exams share the Hall. MATH is split. S001 sits HIST the next morning."""
    problem = Problem.of(
        exams=[
            Exam("LAW101", 120, students(1, 12), "Law of Contract", frozenset({"T1"})),
            Exam("HIST210", 90, students(20, 59) | {"S001"}, "Europe and the Wider World, 1789 to 1914"),
            Exam("CHEM105", 120, students(60, 94), "Organic Chemistry"),
            Exam("ARAB301", 150, students(95, 104), "الأدب العربي الحديث", head_count=12),
            Exam("MATH100", 180, students(20, 159), "Calculus and Linear Algebra", max_rooms=2),
        ],
        periods=[
            Period("mon-am", datetime(2027, 5, 10, 9), 240),
            Period("mon-pm", datetime(2027, 5, 10, 14), 240),
            Period("tue-am", datetime(2027, 5, 11, 9), 240),
        ],
        rooms=[Room("101", 20), Room("Hall", 112, site="North campus"), Room("Gym", 60)],
        people=[Person("S002", extra_time_percent=25), Person("S061", extra_time_percent=50)],
        special_sittings=[SpecialSitting("HIST210~special1", "HIST210", frozenset({"S001"}))],
        timezone="Europe/London",
    )
    timetable = {
        "LAW101": at("mon-am", **{"101": 11}),
        "LAW101~extra25": at("mon-am", **{"101": 1}),
        "HIST210": at("mon-am", Hall=40),
        "HIST210~special1": at("tue-am", **{"101": 1}),
        "CHEM105": at("mon-am", Hall=34),
        "CHEM105~extra50": at("mon-am", Hall=1),
        "ARAB301": at("mon-am", Hall=12),
        "MATH100": at("mon-pm", Hall=100, Gym=39),
        "MATH100~extra50": at("mon-pm", Gym=1),
    }
    return problem, timetable


def source(names=NAMES):
    problem, timetable = season()
    rows = tuple(tuple(f"{row}{number}" for number in range(1, 15)) for row in "ABCDEFGH")
    desks = SeatNumbers(desks={"Hall": Desks(rows, frozenset({"B3", "E9"}))})
    duties = [Duty("inv2", "mon-am", "Hall"), Duty("inv1", "mon-am", "Hall", chief=True)]
    return Source(problem, timetable, number_seats(problem, timetable, desks), duties, names)


def pages_in(data):
    """The text of each page, with single spaces."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(BytesIO(data)).pages]
