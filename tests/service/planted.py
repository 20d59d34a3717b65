"""A timetable with personal data planted wherever it can be kept, and the search for any of it."""

import io
import re
import zipfile
from datetime import datetime

from examshift_engine import Exam, Period, Person, Problem, Room, formats
from tests.service.support import at, enrolled, ok, upload

# Every id, need and reason holds "zq". The rest are how sittings and needs show in ids and sentences.
_PERSONAL = re.compile(r"zq|~|%7e|extra.?(25|time)|separate|special.sitting", re.IGNORECASE)


def personal_data_in(response):
    data = response.content
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            data = b"".join(book.read(name) for name in book.namelist() if "theme" not in name)
    return sorted({found[0].lower() for found in _PERSONAL.finditer(data.decode(errors="replace"))})


def plant(api):
    """Gives the value of each path parameter. There is a clash, an accepted absence and a special sitting."""
    problem = Problem.of(
        exams=[
            Exam("A", 60, frozenset({"zq1", "zq2", "zq3"}), "Algebra", frozenset({"zqteacher"})),
            Exam("B", 60, frozenset({"zq4", "zq5"}), "Botany"),
            Exam("C", 60, frozenset(f"zq{number}" for number in range(6, 14)), "Chemistry"),
            Exam("D", 60, frozenset({"zq1"}), "Drama", max_rooms=0),
        ],
        periods=[Period(str(hour), datetime(2127, 5, 12, hour), 120) for hour in (9, 12, 15)],
        rooms=[Room("HALL", 20), Room("LAB", 4)],
        people=[Person("zq3", extra_time_percent=25, separate_room=True)],
    )
    placed = {"A": at("9", HALL=2), "A~extra25+separate": at("9", LAB=1), "B": at("9", HALL=2)}
    placed |= {"C": at("12", HALL=8), "D": at("15")}
    url = upload(api, formats.export("json", problem, placed).data, "Summer")

    def post(path, body, status=200):
        return ok(api.post(f"{url}/{path}", json=body), status)

    away = {"type": "person_changed", "person": {"id": "zq6", "unavailable": ["12"]}, "reason": "zq hospital"}
    (absence,) = post("events", [away])["violations"]
    post("acceptances", {"violations": [absence["id"]], "reason": "zq agreed"})
    sitting = {"type": "special_sitting_arranged", "exam": "B", "students": ["zq5"], "reason": "zq funeral"}
    post("events", [sitting | {"period": "15", "rooms": ["LAB"]}, enrolled("zq2", "B", reason="zq late")])
    scenario = post("scenarios", {"name": "What if zq6 sits later"}, 201)["id"]
    return {
        "scenario_id": scenario,
        "timetable_id": url.rpartition("/")[2],
        "violation_id": absence["id"],
        "proposal_id": post("repairs", {})["id"],
        "link_id": post("links", {"subject": "zq1"}, 201)["id"],
        "version": "1",
    }


def filled(route, values):
    return re.sub(r"{(\w+)}", lambda name: values.get(name[1], "unknown"), route)
