"""Starting next term from a timetable, and bringing in its exams."""

from datetime import date, datetime, timedelta

import pytest

from examshift_engine import Exam, Period, Problem, Room
from examshift_engine.model.constraints import AllowedPeriods, ForbiddenPeriods, RequiredRooms
from examshift_engine.model.next_term import next_term
from tests.service.support import ok, upload
from tests.service.traces import marked_problem

RULES = [
    {"kind": "after", "exam": "C", "other": "A"},
    {"kind": "different_day", "exam": "B", "other": "C"},
    {"kind": "required_rooms", "exam": "A", "rooms": ["HALL"]},
    {"kind": "pinned", "exam": "A"},
    {"kind": "forbidden_periods", "exam": "C", "periods": ["5"]},
]
ENROLMENTS = "student,exam\nn1,A\nn1,C\nn2,C\nn2,NEW\n" + "".join(f"m{n},D\n" for n in range(7))


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture
def term(client):
    url = upload(client, marked_problem("OLD-"))
    events = [{"type": "constraint_added", "constraint": rule} for rule in RULES]
    events += [
        {"type": "period_closed", "period": "4"},
        {"type": "room_closed", "room": "LAB", "periods": ["5"]},
    ]
    ok(client.post(f"{url}/events", json=events))
    ok(client.put(f"{url}/policy", json={"notice_hours": 24}))
    ok(client.put(f"{url}/publishing", json={"mode": "manual", "second_approver": True}))
    made = ok(client.post(f"{url}/next-term", json={"name": "Winter", "start": "2028-01-10"}), 201)
    assert "exam A is pinned; exam C must not be in period 5" in made["assumptions"][1]
    return f"/v1/timetables/{made['id']}"


def problem_of(repo, url):
    return repo.state(url.rpartition("/")[2]).problem


def bring(client, url, status=200, **tables):
    files = [("files", (f"{name}.csv", text)) for name, text in tables.items()]
    return ok(client.post(f"{url}/exams", files=files), status)


def test_next_term_has_the_rooms_policy_and_rules_and_nobody(client, repo, term):
    problem = problem_of(repo, term)
    assert "OLD-" not in client.get(f"{term}/log").text
    assert [(one.id, one.start, one.closed) for one in problem.period_list] == [
        (str(n), datetime(2028, 1, 9 + n, 9), False) for n in range(1, 6)
    ]
    assert list(problem.rooms.values()) == [Room("HALL", 5), Room("LAB", 4)]
    assert (problem.policy.notice_hours, problem.timezone) == (24, "Europe/London")
    publishing = ok(client.get(f"{term}/publishing"))
    assert (publishing["mode"], publishing["second_approver"]) == ("manual", True)


def test_exams_that_come_again_keep_their_rules_and_the_term_can_be_timetabled(client, repo, term):
    before = problem_of(repo, term)
    recorded = bring(client, term, enrolments=ENROLMENTS)
    assert recorded["assumptions"][0] == "4 exams: 3 from last term and 1 new. 2 rules carried over."
    problem = problem_of(repo, term)
    assert any(note.startswith("1 exam with no length") for note in recorded["assumptions"])
    assert [rule.kind for rule in problem.constraints] == ["after", "required_rooms"]
    assert problem.exams["A"] == Exam("A", 60, frozenset({"n1"}), "Algebra")
    assert (problem.exams["D"].max_rooms, problem.exams["NEW"].minutes) == (2, 120)
    proposal = ok(client.post(f"{term}/repairs", json={}))
    assert proposal["feasible"]
    assert proposal["placements"]["A"]["period"] < proposal["placements"]["C"]["period"]
    assert ok(client.get(f"{term}/events?student=n2"))["items"][0]["type"] == "exams_imported"
    assert ok(client.get(f"{term}/verification"))["ok"]
    ok(client.post(f"{term}/undo", json={"version": recorded["version"]}))
    undone = problem_of(repo, term)
    assert (undone.exams, set(undone.constraints)) == (before.exams, set(before.constraints))


def test_the_files_own_values_and_rules_count_and_their_rooms_do_not(client, repo, term):
    recorded = bring(
        client,
        term,
        enrolments="student,exam\nn1,A\nn1,NEW\n",
        exams="exam,minutes\nA,90\nNEW,30\n",
        people="person,extra time\nn1,25%\n",
        constraints="kind,exam,periods\nforbidden_periods,NEW,2028-01-11\n",
        rooms="room,seats\nSHED,9\n",
    )
    problem = problem_of(repo, term)
    assert (problem.exams["A"].minutes, problem.exams["A"].title) == (90, "Algebra")
    assert ForbiddenPeriods("NEW", frozenset("2")) in problem.constraints
    assert ("A~extra25" in problem.papers, list(problem.rooms)) == (True, ["HALL", "LAB"])
    assert any(note.startswith("rooms.csv was not read") for note in recorded["assumptions"])


@pytest.mark.parametrize("encoding", ["utf-16-le", "cp1251"])
def test_a_stated_encoding_is_the_files_own(client, repo, term, encoding):
    ok(client.post(f"{term}/events", json=[{"type": "room_added", "room": {"id": "Зал", "seats": 9}}]))
    tables = {
        "enrolments": "student,exam\nn1,Химия\n",
        "constraints": "kind,exam,rooms\nrequired_rooms,Химия,Зал\n",
    }
    files = [("files", (f"{name}.csv", text.encode(encoding))) for name, text in tables.items()]
    ok(client.post(f"{term}/exams", files=files, data={"options": f'{{"encoding": "{encoding}"}}'}))
    assert RequiredRooms("Химия", frozenset({"Зал"})) in problem_of(repo, term).constraints


def test_general_rules_and_wishes_are_carried_without_their_people(client, repo):
    url = upload(client, marked_problem("OLD-"))
    rules = [
        {"kind": "exam_limit", "most": 2, "weight": 5},
        {"kind": "exam_limit", "most": 1, "students": ["OLD-a1", "OLD-a3"]},
        {"kind": "student_gap", "min_gap": 1, "exams": ["A", "B"], "students": ["OLD-c1"]},
        {"kind": "rooms_in_use", "most": 2},
        {"kind": "rooms_in_use", "most": 1, "periods": ["2"]},
    ]
    ok(client.post(f"{url}/events", json=[{"type": "constraint_added", "constraint": one} for one in rules]))
    (log,) = ok(client.get(f"{url}/personal-data?person=OLD-a1"))["logs"]
    assert (log["rules"], "OLD-a3" in str(log)) == (["OLD-a1 must have at most 1 exam in a day"], False)
    made = ok(client.post(f"{url}/next-term", json={"name": "Winter", "start": "2028-01-10"}), 201)
    term = f"/v1/timetables/{made['id']}"
    bring(client, term, enrolments=ENROLMENTS)
    assert "OLD-" not in client.get(f"{term}/log").text
    assert list(map(str, problem_of(repo, term).constraints)) == [
        "every student should have at most 2 exams in a day (weight 5)",
        "students of exam A must have at least 1 period between exams on one day",
        "exams must use at most 2 rooms in any period",
    ]


def test_bad_files_and_a_placed_timetable_are_refused(client, term, url):
    version = ok(client.get(term))["version"]
    (fault,) = bring(
        client, term, 422, enrolments=ENROLMENTS, exams="exam,minutes\nA,soon\nC,1\nD,1\nNEW,1\n"
    )["errors"]
    assert (fault["source"], fault["row"]) == ("exams.csv", 2)
    assert "enrolments" in bring(client, term, 422, exams="exam,minutes\nA,90\n")["detail"]
    assert client.post(f"{term}/exams", files={"files": ("p.json", marked_problem(""))}).status_code == 422
    assert ok(client.get(term))["version"] == version
    assert "placed here already" in bring(client, url, 409, enrolments=ENROLMENTS)["detail"]


@pytest.mark.parametrize("later", range(7))
def test_each_period_keeps_its_weekday_and_time_and_recurring_rules_follow(later):
    """A fortnight from a Wednesday, with Saturday mornings."""
    days = (datetime(2027, 5, 12) + timedelta(days=n) for n in range(14))
    starts = [
        day.replace(hour=hour) for day in days for hour in ((9, 14), (9,), ())[max(0, day.weekday() - 4)]
    ]
    periods = [Period(f"{start:%a %d %H}h", start, 60) for start in starts]

    def named(test):
        return frozenset(one.id for one in periods if test(one.start))

    rules = [
        AllowedPeriods("A", named(lambda start: start.hour == 9)),
        ForbiddenPeriods("A", named(lambda start: start.weekday() == 4)),
        ForbiddenPeriods("A", named(lambda start: start.day == 13)),
    ]
    problem = Problem.of(exams=[Exam("A", 60, max_rooms=0)], periods=periods, constraints=rules)
    first = date(2028, 1, 10) + timedelta(days=later)
    fresh, _ = next_term(problem, first)
    new = [one.start for one in fresh.period_list]
    assert new == sorted(set(new))
    assert sorted((at.weekday(), at.hour) for at in new) == sorted((at.weekday(), at.hour) for at in starts)
    assert new[0].date() == first + timedelta(days=later == 6)
    assert new[-1].date() < first + timedelta(days=14)
    allowed = [one.start for one in fresh.period_list if all(rule.allows(one) for rule in fresh.constraints)]
    assert allowed == [at for at in new if at.hour == 9 and at.weekday() != 4]
