"""Every constraint kind, event and policy option reaches every way in, from its one declaration."""

import json
from dataclasses import fields, replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from fastapi.testclient import TestClient
from pydantic import TypeAdapter

from examshift.timetables.domain.event_index import violation_subject
from examshift.timetables.domain.events import EVENT_TYPES, AutoRepair
from examshift.web.change_forms import LABELLED as FORMS
from examshift_engine import Policy, Room, apply_changes, check, formats, repair
from examshift_engine.messages import Message
from examshift_engine.model.changes import CHANGE_TYPES, Change, ConstraintAdded, Reasoned, RoomChanged
from examshift_engine.model.constraints import CONSTRAINT_KINDS
from examshift_engine.model.constraints.shapes import PairRule, Rule
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.policy import STANDING_OPTIONS
from examshift_engine.model.violation import VIOLATION_KINDS
from tests.cli.support import report, run
from tests.service.support import ADMIN, ADMIN_TOKEN, CLASH, at, ok, small, small_file, upload
from tests.web.support import Officer, console_on, tags_of

DOCS = Path(__file__).parents[1] / "docs"
# A value for each field, by its name.
SAMPLES = {
    "exam": "B",
    "other": "C",
    "period": "4",
    "periods": ["1", "4"],
    "room": "LAB",
    "rooms": ["HALL"],
    "student": "b1",
    "students": ["b1"],
    "seats": 3,
    "minutes": 90,
}
# For the rules that those would not let a move both break and keep.
RULE_SAMPLES = {
    "early": {"exam": "B", "weight": 5},
    "student_gap": {"min_gap": 1, "minutes": 90, "across_nights": True, "students": ["a1"]},
    "exam_limit": {"most": 1, "days": 2, "exams": ["A"]},
    "rooms_in_use": {"most": 1, "periods": ["1", "4"]},
    "seats_in_use": {"most": 3, "periods": ["1", "4"]},
    "adjoining_rooms": {"exams": ["D"]},
}
# For the events that hold a record, or need what no sample gives.
OWN_SAMPLES = {
    "student_enrolled": {"student": "b2", "exam": "B"},
    "exam_added": {"exam": {"id": "E", "minutes": 60}},
    "room_added": {"room": {"id": "GYM", "seats": 9}},
    "period_added": {"period": {"id": "6", "start": "2027-05-17T09:00", "minutes": 60}},
    "person_changed": {"person": {"id": "b1", "extra_time_percent": 25}},
    "profile_changed": {"profile": {"name": "plain"}},
    "constraint_added": {"constraint": {"kind": "pinned", "exam": "B"}},
    "constraint_removed": {"constraint": {"kind": "pinned", "exam": "D"}},
    "special_sitting_cancelled": {"sitting": "C~special1"},
    "room_removed": {"room": "SHED"},
    "policy_changed": {"policy": {"notice_hours": 48}},
    "violation_accepted": {
        "acceptance": {"message": "a clash", "violation": "2", "kind": "clash", "periods": {"B": "1"}}
    },
    "acceptance_ended": {"violation": "1"},
    "exams_placed": {"placements": {"B": None}},
}
PREPARATION = [
    {"type": "room_added", "room": {"id": "SHED", "seats": 1}},
    {
        "type": "violation_accepted",
        "acceptance": {"message": "a clash", "violation": "1", "kind": "clash", "periods": {}},
    },
    {"type": "constraint_added", "constraint": {"kind": "pinned", "exam": "D"}},
    {"type": "special_sitting_arranged", "exam": "C", "students": ["c1"], "period": "5", "rooms": ["LAB"]},
]
LABELLED = [name for name, change in CHANGE_TYPES.items() if change.label]
OPTION_SAMPLES = {
    "boolean": True,
    "integer": 3,
    "number": 1.0,
    "object": "fewest-exams",
    "string": "fewest-exams",
}


def sample_of(record):
    if getattr(record, "kind", None) in RULE_SAMPLES:
        return RULE_SAMPLES[record.kind]
    return {name: SAMPLES[name] for name in inputs_of(record) if name in SAMPLES}


def event_sample(name):
    return {"type": name, **(OWN_SAMPLES.get(name) or sample_of(CHANGE_TYPES[name]))}


def as_table(action, values):
    cells = [";".join(value) if isinstance(value, list) else str(value) for value in values.values()]
    return f"action,{','.join(values)}\n{action},{','.join(cells)}\n".encode()


def descendants(base):
    return {found for child in base.__subclasses__() for found in (child, *descendants(child))}


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with console_on(f"sqlite:///{tmp_path_factory.mktemp('registries') / 'test.db'}") as built:
        yield built


@pytest.fixture
def api(app):
    return TestClient(app, headers=ADMIN)


@pytest.fixture
def officer(app):
    return Officer(TestClient(app), ADMIN_TOKEN)


def controls(officer, address):
    return {attributes.get("name") for _, attributes in tags_of(officer.get(address))}


def newest_event(api, url):
    return ok(api.get(f"{url}/events"))["items"][-1]


def test_every_declared_class_is_registered():
    assert {rule for rule in descendants(Rule) if hasattr(rule, "kind")} == set(CONSTRAINT_KINDS.values())
    assert {event for event in descendants(Reasoned) if hasattr(event, "type")} == set(EVENT_TYPES.values())


@pytest.mark.parametrize("kind", CONSTRAINT_KINDS)
def test_a_constraint_is_checked_repaired_worded_and_written(kind):
    declared, (problem, timetable) = CONSTRAINT_KINDS[kind], small()
    rule = declared(**sample_of(declared))
    assert rule.describe().phrase["code"] == kind
    assert f"`{kind}`" in (DOCS / "rules.md").read_text()
    problem, _ = apply_changes(problem, timetable, [RoomChanged("HALL", seats=9), ConstraintAdded(rule)])
    if isinstance(rule, PairRule):
        positions = np.arange(len(problem.periods))
        table = rule.holds(positions[:, None], positions, np.array(problem.days))
        assert table.tolist() == [[rule.holds(p, q, problem.days) for q in range(5)] for p in range(5)]
        assert (table == table.T).all() == rule.symmetric
        assert len(set(table.diagonal())) == 1, "ties take a rule to hold in every period, or in none"
    places = [at(period, **{room: 1}) for period, room in product(problem.periods, problem.rooms)]
    tries = [{**timetable, exam: place} for exam in "BCD" for place in places]
    broken = [one for one in tries if kind in {found.kind for found in check(problem, one).violations}]
    assert (0 < len(broken) < len(tries)) != (kind in ("pinned", "early"))
    assert all(repair(problem, one).status == "optimal" for one in broken[:2])
    if kind != "pinned":
        wish = replace(rule, weight=7)
        wishing = replace(problem, constraints=(wish,))
        scores = [check(wishing, one) for one in tries]
        assert not any(found.kind == kind for score in scores for found in score.violations)
        assert [one for one, score in zip(tries, scores, strict=True) if score.penalties["wishes"]] == (
            broken or [one for one in tries if one["B"].period != "1"]
        )
        problem = replace(problem, constraints=(rule, wish))
    for form, name in (("xlsx", "office.xlsx"), ("json", "office.json")):
        read = formats.parse_problem({name: formats.export(form, problem, timetable).data})
        assert read.problem.constraints == problem.constraints


@pytest.mark.parametrize("kind", CONSTRAINT_KINDS)
def test_a_constraint_comes_in_by_table_api_and_form(kind, api, officer):
    declared = CONSTRAINT_KINDS[kind]
    values = sample_of(declared)
    for spelling in filter(None, (kind, *declared.spellings.split(","))):
        if spelling.strip() != "unavailable":  # as an action, that closes a room
            read = formats.parse_changes("late.csv", as_table(spelling, values), small()[0])
            assert read.changes == (ConstraintAdded(declared(**values)),), spelling
    by_api, by_form = upload(api), upload(api)
    ok(
        api.post(
            f"{by_api}/events", json=[{"type": "constraint_added", "constraint": {"kind": kind, **values}}]
        )
    )
    base = by_form.removeprefix("/v1")
    assert declared.label in officer.get(f"{base}/changes?form=rule").text
    assert controls(officer, f"{base}/changes?form=rule") >= inputs_of(declared).keys()
    officer.record(base, "rule", kind=kind, **values)
    assert newest_event(api, by_form)["constraint"] == newest_event(api, by_api)["constraint"]


@pytest.mark.parametrize("name", CHANGE_TYPES)
def test_an_event_applies_describes_and_indexes_itself(name, api, tmp_path):
    adapter = TypeAdapter(Change)
    event = adapter.validate_python(event_sample(name))
    before = apply_changes(*small(), map(adapter.validate_python, PREPARATION))
    after = apply_changes(*before, [event])
    assert after != before or name.endswith("reopened")
    moved = [
        exam
        for exam, place in after[1].items()
        if exam not in before[1] or before[1][exam].period != place.period
    ]
    assert event.moves_exams or not moved
    assert isinstance(event.describe(), Message)
    assert set(event.causes) <= VIOLATION_KINDS.keys()
    assert f"`{name}`" in (DOCS / "events.md").read_text()

    url = upload(api)
    ok(api.post(f"{url}/events", json=[*PREPARATION, event_sample(name)]))
    # The made-up acceptances lapse after it, in the same batch.
    assert ok(api.get(f"{url}/events"))["items"][1 + len(PREPARATION)]["summary"] == event.describe()
    for noun, named in event.concerns():
        if query := {"exam": "exam", "room": "room", "person": "student"}.get(noun):
            assert ok(api.get(f"{url}/events", params={query: named}))["items"][-1]["type"] == name

    (tmp_path / "small.json").write_bytes(small_file())
    (tmp_path / "events.json").write_text(json.dumps([*PREPARATION, event_sample(name)]))
    found = run(
        "check",
        tmp_path / "small.json",
        "--events",
        tmp_path / "events.json",
        "--json",
        status=int(not check(*after).feasible),
    )
    assert json.loads(found.stdout)["penalty"] == check(*after).penalty


@pytest.mark.parametrize("name", LABELLED)
def test_a_labelled_event_comes_in_by_table_and_form(name, api, officer):
    declared = CHANGE_TYPES[name]
    values = sample_of(declared)
    for spelling in filter(None, (name, declared.label, *declared.spellings.split(","))):
        read = formats.parse_changes("late.csv", as_table(spelling, values), small()[0])
        assert read.changes == (declared(**values),), spelling
    url = upload(api)
    base, form = url.removeprefix("/v1"), next(form for form, one in FORMS.items() if one is declared)
    assert f"form={form}" in officer.get(f"{base}/changes").text
    assert controls(officer, f"{base}/changes?form={form}") >= inputs_of(declared).keys()
    officer.record(base, form, **values)
    assert newest_event(api, url)["summary"] == declared(**values).describe()


@pytest.mark.parametrize("name", inputs_of(Policy))
def test_a_policy_option_reaches_flags_requests_forms_and_automatic_repair(
    name, api, officer, tmp_path, monkeypatch
):
    option = inputs_of(Policy)[name]
    value = {"pins": ["D"], "no_sitting": ["1"], "now": "2027-05-01T09:00:00"}.get(name) or OPTION_SAMPLES[
        option.type
    ]
    assert option.label.text != name.replace("_", " ").capitalize(), "give it a Label"
    assert f"`{option.flag}" in (DOCS / "repair.md").read_text()
    url = upload(api)
    ok(api.post(f"{url}/events", json=[CLASH]))
    asked = {"now": "2027-05-01T09:00:00", name: value}
    assert ok(api.post(f"{url}/repairs", json=asked))["request"][name] == value

    monkeypatch.setenv("EXAMSHIFT_DATABASE_URL", f"sqlite:///{tmp_path / 'test.db'}")
    (tmp_path / "small.json").write_bytes(small_file())
    run("timetable", "import", tmp_path / "small.json", "--name", "small")
    typed = [] if value is True else value if isinstance(value, list) else [value]
    assert (
        report("timetable", "repair", "small", "--now", asked["now"], option.flag, *typed)["request"][name]
        == value
    )

    if name in STANDING_OPTIONS:
        assert name in {field.name for field in fields(AutoRepair)}
        assert option.flag in run("timetable", "auto-repair", "--help").stdout
        base = url.removeprefix("/v1")
        assert name in controls(officer, f"{base}/repair")
        officer.post(f"{base}/repair", **{name: value})
        assert ok(api.get(f"{url}/proposals"))["items"][0]["request"][name] == value


def test_a_violation_is_filed_under_the_name_that_released_logs_gave_it():
    problem, timetable = apply_changes(*small(), [ConstraintAdded(CONSTRAINT_KINDS["after"]("B", "C", 1, 2))])
    (broken,) = check(problem, timetable).violations
    assert violation_subject(broken.key) == ("violation", "b5b8fca95512d0c383ba3e27")


def test_a_room_shared_by_one_exam_more_is_the_same_violation():
    problem, timetable = small()
    problem = replace(problem, rooms={**problem.rooms, "HALL": Room("HALL", 50, shared=False)})
    two = {**timetable, "B": at("1", HALL=1)}
    (first,), (second,) = (check(problem, one).violations for one in (two, {**two, "D": at("1", HALL=7)}))
    assert (first.amount, second.amount) == (1, 2)
    assert violation_subject(first.key) == violation_subject(second.key)


def test_each_way_in_names_an_option_in_its_own_words(api, officer, tmp_path):
    files = {
        "enrolments.csv": b"student,exam\ns1,A\n",
        "periods.csv": b"period,date,start,minutes\n1,03/04/2027,09:00,60\n",
        "rooms.csv": b"room,seats\nHall,9\n",
    }
    sent = [("files", item) for item in files.items()]
    (error,) = ok(api.post("/v1/timetables", data={"name": "n"}, files=sent), 422)["errors"]
    assert error["code"] == "ambiguous_date"
    assert error["detail"].endswith("give date_order=dmy or date_order=mdy")
    assert "give “Date order: Day, month, year” or" in officer.post("/import", files=sent, name="n").text
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    assert "give --date-order dmy or --date-order mdy" in run("check", tmp_path, status=2).stderr
