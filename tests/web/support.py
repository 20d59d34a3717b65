"""An officer with and without a browser, and a timetable that gives every page something to show."""

import re
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from html import unescape
from html.parser import HTMLParser
from types import SimpleNamespace
from urllib.parse import urlencode

from examshift import server
from examshift.access import tokens
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from examshift.web import app as console, sign_in_path
from examshift.web.change_forms import FORMS
from examshift_engine import Exam, Period, Person, Problem, Room, formats
from examshift_engine.formats.tables.files.delimited import write_delimited
from examshift_engine.model.constraints import RoomExclusive
from tests.service.roster_support import Rostered
from tests.service.support import ADMIN_TOKEN, at, enrolled, ok, upload

PATIENCE_MS = 45_000  # only turns a hang into a failure
MARKUP = "<xmp a='1'>\"><img src=/injected onerror=alert(1)>{{7*7}}&amp;"


@contextmanager
def console_on(database_url):
    with Repository(ServiceSettings(database_url=database_url, admin_token=ADMIN_TOKEN)) as repo:
        tokens.ensure_admin(repo)
        yield server.build(repo)


def routes(method):
    return {route.path for page in console._PAGES for route in page.router.routes if method in route.methods}


def route_of(address, method="GET"):
    path = address.partition("?")[0]
    (found,) = (route for route in routes(method) if re.fullmatch(re.sub(r"{\w+}", "[^/]+", route), path))
    return found


def text_of(response):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def tags_of(response):
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda name, attributes: tags.append((name, dict(attributes)))
    parser.feed(response.text)
    return tags


def link_to(response, words):
    """The address of the first link that starts with these words."""
    return unescape(re.search(rf'href="([^"]*)"[^>]*>{re.escape(words)}', response.text)[1])


def _form(response, action, method):
    forms = re.findall(r"<form.*?</form>", response.text, re.DOTALL)
    for tags in (tags_of(SimpleNamespace(text=form)) for form in forms):
        if tags[0][1]["action"].endswith(action) and tags[0][1].get("method", "get") == method:
            return tags
    raise AssertionError(f"no form goes to {action}")


def as_shown(response, action, method="post"):
    """What a form would send if it were left as it is."""
    values, select = {}, None
    for name, tag in _form(response, action, method):
        if name == "select":
            select = tag["name"]
        elif name == "option" and select and ("selected" in tag or select not in values):
            values[select] = tag["value"]
        elif name == "input" and (tag.get("type") not in ("checkbox", "file") or "checked" in tag):
            values[tag["name"]] = tag["value"]
    return values


def timetable(api, data=None, name="small"):
    """Import a timetable, and give its address in the console."""
    return upload(api, data, name).removeprefix("/v1")


def token_for(api, role, **others):
    return ok(api.post("/v1/tokens", json={"name": f"a {role}", "role": role, **others}), 201)


class Officer:
    """Signed in through the form, and sending forms as a page would."""

    def __init__(self, client, token):
        self.client, self.get = client, client.get
        page = client.post("/sign-in", data={"token": token})
        self.proof = re.search(r'name="proof" value="(\w+)"', page.text)[1]

    def post(self, address, files=None, **fields):
        return self.client.post(address, data={"proof": self.proof, **fields}, files=files)

    def submit(self, page, action, **changed):
        """Send the page's form whose address ends with `action`."""
        return self.client.post(
            _form(page, action, "post")[0][1]["action"], data=as_shown(page, action) | changed
        )

    def record(self, base, form, **fields):
        return self.post(f"{base}/changes", form=form, intent="record", **fields)


class Tab:
    def __init__(self, page, origin):
        self.page, self.troubles = page, []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda said: said.type == "error" and self.troubles.append(said.text))
        page.on("pageerror", lambda error: self.troubles.append(str(error)))
        page.on("dialog", lambda dialog: (self.troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(origin + "/") or self.troubles.append(sent.url))

    def sign_in(self, base=None, token=ADMIN_TOKEN):
        self.page.goto(sign_in_path(token, base and base.rpartition("/")[2]), wait_until="commit")
        self.page.wait_for_url(base or "/")

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).first.click()

    def go(self, name, role="button"):
        """Press something that leads to another page."""
        with self.page.expect_navigation():
            self.press(name, role)

    def fill(self, label, value):
        self.page.get_by_label(label, exact=True).fill(value)

    def sees(self, words):
        self.page.locator("main").get_by_text(words).locator("visible=true").first.wait_for()


def _marked_up():
    """Every id and text that a user chooses holds markup. Student s has three exams in a day."""
    a, b, c, s, t, hall, lab = (f"{letter}{MARKUP}" for letter in ("A", "B", "C", "s", "t", "H", "L"))
    periods = [Period(f"{n}{MARKUP}", datetime(2127, 5, 10 + n // 3, 9 + n % 3 * 3), 120) for n in range(6)]
    problem = Problem.of(
        exams=[
            Exam(a, 60, frozenset({s, "a2", "a3"}), MARKUP, frozenset({t})),
            Exam(b, 60, frozenset({"b1"}), MARKUP),
            Exam(c, 60, frozenset({s}), MARKUP),
            Exam("D", 60, frozenset({s, "slow"})),
        ],
        periods=periods,
        rooms=[Room(hall, 5, frozenset({MARKUP}), MARKUP), Room(lab, 4)],
        people=[Person("slow", extra_time_percent=25), Person(s, frozenset({periods[5].id}))],
        constraints=[RoomExclusive(b)],
    )
    first, second, third = (period.id for period in periods[:3])
    placed = {a: at(first, **{hall: 3}), b: at(first, **{lab: 1}), c: at(second, **{hall: 1})}
    placed |= {"D": at(third, **{hall: 1}), "D~extra25": at(third, **{lab: 1})}
    return formats.export("json", problem, placed).data, (a, b, s, t, hall, first)


def _under_way(api):
    """Pages of a season that began yesterday, with past and accepted violations, a sitting and reseating."""
    a, b, c, d, e, f, s, t, hall, lab = (f"{letter}{MARKUP}" for letter in "ABCDEFstHL")
    days = (date.today() + timedelta(days=ahead) for ahead in (-2, 3, 4, 6))
    periods = [Period(f"{n}{MARKUP}", datetime.combine(day, time(9)), 120) for n, day in enumerate(days)]
    past, first, _, last = (period.id for period in periods)
    sitters = {
        a: [s],
        b: [s],
        c: [s, "c1"],
        d: [s, "d1"],
        e: [t, *(f"{n}{MARKUP}" for n in range(5))],
        f: [t],
    }
    exams = [Exam(name, 60, frozenset(students), MARKUP, max_rooms=2) for name, students in sitters.items()]
    problem = Problem.of(exams=exams, periods=periods, rooms=[Room(hall, 4), Room(lab, 4)])
    placed = {name: at(period, **{hall: 1}) for name, period in ((a, past), (b, past))}
    placed |= {c: at(first, **{hall: 2}), d: at(first, **{lab: 2})}
    placed |= {e: at(last, **{hall: 4, lab: 2}), f: at(last, **{lab: 1})}
    base = timetable(api, formats.export("json", problem, placed).data, MARKUP)

    def call(path, body):
        response = api.post(f"/v1{base}/{path}", json=body)
        assert response.is_success, response.text
        return response.json()

    (lived_with,) = (one["id"] for one in ok(api.get(f"/v1{base}"))["violations"] if t in one["students"])
    call("acceptances", {"violations": [lived_with], "reason": MARKUP})
    call("events", [{"type": "room_changed", "room": hall, "seats": 3, "reason": MARKUP}])
    repair = call("repairs", {"sitting_cost": 1})
    assert (repair["arranged"][0]["overnight"], repair["reseated"]) == (True, 1)
    version = call(f"proposals/{repair['id']}/accept", {})["version"]
    (clash,) = call("events", [enrolled("c1", d), {"type": "exam_changed", "exam": c, "title": MARKUP}])[
        "violations"
    ]
    call("events", [{"type": "exam_added", "exam": {"id": f"G{MARKUP}", "minutes": 600, "students": ["g1"]}}])
    rest = call("repairs", {"sitting_cost": 1})
    assert rest["rest"]
    return [
        f"{base}?done={version}",
        *(f"{base}/proposals/{one['id']}" for one in (repair, rest)),
        *(f"{base}/{path}" for path in ("repair", "policy", f"undo?of={version}", "undo?of=1", "diff")),
        *(f"{base}/{path}" for path in ("stress", "stress?run=yes&enrolments=6&outages=3")),
        *(f"{base}/violation?id={name}" for name in (lived_with, clash["id"], "gone")),
        *(
            f"{base}/{page}?{urlencode({'id': name})}"
            for page, name in (("student", s), ("exam", a), ("exam", e))
        ),
    ]


def _in_draft(api):
    """The pages of a timetable with unpublished changes, and of a student with a cancelled exam."""
    data, (a, b, student, *_) = _marked_up()
    base = timetable(api, data, MARKUP)
    link = ok(api.post(f"/v1{base}/links", json={"subject": student}), 201)["secret"]
    ok(api.post(f"/v1{base}/events", json=[{"type": "exam_cancelled", "exam": a, "reason": MARKUP}]))
    ok(api.put(f"/v1{base}/publishing", json={"mode": "manual", "second_approver": True}))
    ok(api.post(f"/v1{base}/events", json=[{"type": "exam_moved", "exam": b, "period": f"4{MARKUP}"}]))
    ok(api.post(f"/v1{base}/publications", json={"reason": MARKUP}), 202)
    return [f"/my/{link}", *(f"{base}/{path}" for path in ("publish", "publish?rooms=no", "publishing"))]


def _mail_pages(api, base, student):
    contact = {"person": student, "name": MARKUP, "email": "s@example.edu"}
    ok(api.put(f"/v1{base}/contacts", json={"items": [contact]}))
    ok(api.put(f"/v1{base}/mail", json={"enabled": True, "footer": MARKUP}))
    ok(api.post(f"/v1{base}/mail/mailings", json={"people": "everyone"}), 202)
    theirs = urlencode({"person": student})
    paths = ("contacts", f"contacts?{theirs}", "mail", f"mail/preview?of=everyone&{theirs}", "sharing")
    return [
        ok(api.put(f"/v1{base}/public", json={"enabled": True}))["path"],
        *(f"{base}/{path}" for path in paths),
    ]


def _sheet_pages(api):
    """Printed, and then changed, so that there are sheets to print again and to throw away."""
    data, (a, b, *_) = _marked_up()
    base = timetable(api, data, MARKUP)
    made = ok(api.post(f"/v1{base}/sheets/prints", json={}), 201)["id"]
    ok(api.post(f"/v1{base}/events", json=[enrolled("late", a), {"type": "exam_cancelled", "exam": b}]))
    return [f"{base}/{path}" for path in ("exam-day", f"sheets?printed={made}", "sheets?since=1&draft=on")]


def _roster_pages(api):
    """With too few invigilators, one of them away, and a proposal that changes duties."""
    data, (_, b, _, staff, hall, period) = _marked_up()
    base = timetable(api, data, MARKUP)
    office = Rostered(api, f"/v1{base}", [staff, {"id": f"i{MARKUP}", "sites": [MARKUP]}, "i3"])
    ok(api.put(f"/v1{base}/contacts", json={"items": [{"person": staff, "name": MARKUP}]}))
    office.away(staff, first=period, last=period, reason=MARKUP)
    link = office.post("links", 201, kind="invigilator", subject=staff)["secret"]
    ok(api.put(f"/v1{base}/publishing", json={"mode": "manual"}))
    office.away("i3")
    office.push(enrolled("a2", b))
    queries = {
        "person": {"id": staff},
        "room": {"period": period, "room": hall},
        "swap": {"invigilator": staff, "period": period},
    }
    return [
        *(f"/my/{link}", base, f"{base}/proposals/{office.post('repairs')['id']}"),
        *(f"{base}/{path}" for path in ("exam-day", "publish", "roster")),
        *(f"{base}/roster/{path}" for path in ("people", "table", "rules", "absence")),
        *(f"{base}/roster/{path}?{urlencode(query)}" for path, query in queries.items()),
    ]


def _seat_pages(api, data, hall, student):
    base = timetable(api, data, MARKUP)
    desks = write_delimited([("room", "seat"), (hall, "<xmp>1; <xmp>2")])
    ok(api.post(f"/v1{base}/seating/desks", files={"file": ("seats.csv", desks)}))
    room, own = urlencode({"room": hall}), urlencode({"id": student})
    return [f"{base}/{path}" for path in ("exam-day", "seats", f"seats/room?{room}", f"student?{own}")]


def every_page(api):
    """Addresses that between them show each page, in its main states, with markup in every value."""
    data, (a, b, student, staff, hall, period) = _marked_up()
    base = timetable(api, data, MARKUP)

    def call(path, body, status=200):
        return ok(api.post(f"/v1{base}/{path}", json=body), status)

    def repair(**policy):
        return (
            f"{base}/proposals/{api.post(f'/v1{base}/repairs', json={'seconds': 5, **policy}).json()['id']}"
        )

    def page(path, **query):
        return f"{base}/{path}?{urlencode(query)}"

    call("events", [enrolled("a2", b, reason=MARKUP)])
    accepted = repair()
    ok(api.post(f"/v1{accepted}/accept", json={"reason": MARKUP}))
    call("events", [{"type": "room_closed", "room": hall, "periods": [period]}, enrolled("slow", "D")])
    call("events", [{"type": "exam_moved", "exam": b, "period": period, "reason": MARKUP}])
    waiting, impossible = repair(), repair(max_moved=0)
    run = call("optimisations", {"seconds": 0.2}, 202)["id"]
    link = call("links", {"kind": "student", "subject": "a2"}, 201)["secret"]
    scenario = call("scenarios", {"name": MARKUP}, 201)["id"]
    tried = [{"type": "room_closed", "room": hall}, {"type": "exam_moved", "exam": a, "period": f"4{MARKUP}"}]
    ok(api.post(f"/v1/timetables/{scenario}/events", json=tried))
    term = call("next-term", {"name": MARKUP, "start": "2128-01-12"}, 201)["id"]
    return [
        *(
            "/",
            "/sign-in",
            "/import",
            *_under_way(api),
            *_mail_pages(api, base, student),
            *_in_draft(api),
            *_seat_pages(api, data, hall, student),
            f"{base}/seats",
            *_roster_pages(api),
            *_sheet_pages(api),
            f"/my/{link}",
            timetable(api, formats.export("json", *_unplaced()).data),
        ),
        *(
            base,
            f"{base}?done=2",
            f"{base}?version=3&since=1",
            accepted,
            waiting,
            f"{waiting}/grid",
            impossible,
        ),
        *(
            f"{base}/{path}"
            for path in (
                "quality",
                "weights",
                "rules",
                "repair",
                "optimise",
                f"runs/{run}",
                "history",
                "verify",
            )
        ),
        *(
            f"{base}/{path}"
            for path in ("downloads", "settings", "room-lists", "diff?from=1&to=3", "revert?to=3")
        ),
        *(f"{base}/{path}" for path in ("overview", "overview/exams", "overview/rooms")),
        *(page("overview/exams", room=hall, period=period), "/settings/tokens", "/settings/colleagues"),
        *(f"{base}/{path}" for path in ("auto-repair", "webhooks")),
        *(f"{base}/{path}" for path in ("scenarios", "housekeeping", "next-term", "exams")),
        *(
            f"/timetables/{scenario}/comparison",
            f"/timetables/{term}/exams",
            page("personal-data", person=student),
        ),
        *(page("search", q="xmp", show=shown) for shown in ("exam", "student", "room")),
        *(page("exam", id=exam) for exam in (a, b, "D~extra25")),
        *(page("student", id=person) for person in (student, staff)),
        *(
            page("room", id=hall),
            page("period", id=period),
            page("move", id=a),
            page("destinations", id=a),
            *(f"{base}?{urlencode({'view': view, 'find': MARKUP})}" for view in ("list", "sites", "day")),
            page("search", q=MARKUP + "?"),
        ),
        *(page("changes", form=form, student=student, exam=a) for form in (*FORMS, "upload")),
    ]


def _unplaced():
    period = Period("1", datetime(2127, 5, 10, 9), 60)
    return Problem.of(exams=[Exam("A", 60, frozenset({"a"}), max_rooms=0)], periods=[period]), {}
