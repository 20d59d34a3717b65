"""A live season through the API: the clock, the standing policy, accepted violations, sittings and claims.

The small problem has one period a day at 09:00, from 10 to 14 May 2027.
"""

from dataclasses import replace
from datetime import datetime

import pytest

from examshift import backup
from examshift.timetables.commands import solving
from examshift.timetables.queries import proposals
from examshift_engine import Exam, Period, formats
from tests.service.support import CLASH, CLASH_COST, OFFICER, at, enrolled, ok, small, upload

pytestmark = [
    pytest.mark.usefixtures("kernels"),
    pytest.mark.parametrize("database_url", ["sqlite"], indirect=True),
]
ABSENT = {"type": "person_changed", "person": {"id": "c1", "unavailable": ["2"]}}


def push(client, url, *events, **params):
    return ok(client.post(f"{url}/events", json=list(events), params=params))


def repair(client, url, **settings):
    return ok(client.post(f"{url}/repairs", json=settings))


def accept(client, url, proposal, status=200):
    """Also holds `standing` to what accepting does."""
    repo, key = client.app.state.repo, proposal["timetable_id"]
    standing = proposals.standing(proposals.get(repo, key, proposal["id"]), repo.state(key))
    assert standing == ("waiting" if status == 200 else "overtaken")
    return ok(client.post(f"{url}/proposals/{proposal['id']}/accept"), status)


def withdrawn(student, exam):
    return enrolled(student, exam) | {"type": "student_withdrawn"}


def closed(period):
    return {"type": "period_closed", "period": period}


def moves(proposal):
    return {move["exam"]: move["after"]["period"] for move in proposal["moves"]}


def ids(client, url):
    return {one["kind"]: one["id"] for one in ok(client.get(url))["violations"]}


def log(client, url):
    return ok(client.get(f"{url}/events"))["items"]


def clashing():
    """The small problem as published with a clash, and with C unplaced."""
    problem, timetable = small()
    exams = {**problem.exams, "B": Exam("B", 60, frozenset({"b1", "a2"}))}
    placed = {"A": at("1", HALL=3), "B": at("1", LAB=2), "D": timetable["D"]}
    return formats.export("json", replace(problem, exams=exams), placed).data


def test_in_season_a_default_repair_puts_nothing_in_the_past(client, url, clock):
    push(client, url, {"type": "exam_moved", "exam": "C", "period": "4"}, closed("4"), closed("5"))
    assert moves(repair(client, url))["C"] in "23"
    clock("2027-05-11T12:00Z")
    found = repair(client, url)
    assert (found["request"]["now"], found["now_from_clock"]) == ("2027-05-11T12:00:00Z", True)
    assert set(moves(found).values()) == {"3"}


def test_a_lost_day_goes_to_a_reserve_day_by_a_remedy_that_takes_the_clock_afresh(client, repo, url, clock):
    push(client, url, closed("4"), closed("5"))
    clock("2027-05-12T12:00Z")
    push(client, url, closed("2"))
    found = repair(client, url, never_earlier=True)
    assert found["status"] == "impossible"
    clock("2027-05-12T20:00Z")
    position = [one["message"] for one in found["remedies"]].index("reopen period 4")
    again = solving.apply_remedy(repo, OFFICER, found["timetable_id"], found["id"], position, 10)
    assert [(move.exam, move.after.period) for move in again.moves] == [("C", "4")]
    assert (again.request["now"], again.request["never_earlier"]) == ("2027-05-12T20:00:00Z", True)


def test_a_remedy_that_eases_the_policy_does_not_carry_the_old_clock(client, url, clock):
    clock("2027-05-09T12:00Z")
    push(client, url, CLASH)
    remedies = repair(client, url, notice_hours=500)["remedies"]
    assert {one["policy"]["now"] for one in remedies if one["policy"]} == {None}


def test_changes_to_what_was_sat_are_history(client, url, clock):
    clock("2027-05-10T18:00Z")
    extra = {"type": "person_changed", "person": {"id": "a1", "extra_time_percent": 25}}
    recorded = push(client, url, extra, {"type": "room_changed", "room": "HALL", "seats": 2}, closed("5"))
    assert "A" not in {exam for one in recorded["violations"] for exam in one["exams"]}
    push(client, url, {"type": "room_added", "room": {"id": "GYM", "seats": 9}})
    found = repair(client, url)
    assert (found["status"], [one["exams"] for one in found["past"]]) == ("optimal", [["A"]])


def test_extra_time_inside_the_notice_time_moves_no_exam(client, url, clock):
    ok(client.put(f"{url}/policy", json={"notice_hours": 48}))
    clock("2027-05-10T12:00Z")
    push(client, url, {"type": "person_changed", "person": {"id": "c1", "extra_time_percent": 25}})
    found = repair(client, url)
    assert (found["cost"], moves(found)) == (0, {"C~extra25": "2"})
    accept(client, url, found)


def test_a_manual_move_into_the_past_is_refused_in_the_preview(client, url, clock):
    clock("2027-05-11T12:00Z")
    move = [{"type": "exam_moved", "exam": "D", "period": "1"}]
    assert "already started" in ok(client.post(f"{url}/events?dry_run=true", json=move), 422)["detail"]


@pytest.mark.parametrize("dry_run", [True, False])
def test_an_enrolment_in_an_exam_already_sat_is_noted(client, url, clock, dry_run):
    clock("2027-05-10T12:00Z")
    (note,) = push(client, url, enrolled("x", "A"), enrolled("a1", "A"), enrolled("y", "C"), dry_run=dry_run)[
        "assumptions"
    ]
    assert note.startswith("Exam A was already sat, in period 1, when x enrolled")


def test_each_version_is_judged_at_its_own_time(client, url, clock):
    def kinds(**params):
        summary = ok(client.get(url, params=params))
        return len(summary["violations"]), len(summary["past"])

    clock("2027-05-09T12:00Z")
    push(client, url, CLASH)
    assert kinds() == (1, 0)
    clock("2027-05-10T12:00Z")
    assert kinds() == kinds(version=2) == (0, 1)
    push(client, url, enrolled("x", "C"))
    push(client, url, enrolled("y", "C"))
    assert (kinds(version=2), kinds(version=3)) == ((1, 0), (0, 1))
    clock("2027-09-01T12:00Z")
    assert kinds() == (0, 1)
    assert repair(client, url)["moves"] == []
    push(client, url, withdrawn("y", "C"))
    assert kinds() == (1, 0)


def test_a_revert_leaves_what_was_sat_and_puts_nothing_in_the_past(client, url, clock):
    moved = {"A": "4", "C": "1", "D": "5"}
    push(client, url, *({"type": "exam_moved", "exam": exam, "period": to} for exam, to in moved.items()))
    clock("2027-05-10T12:00Z")
    notes = ok(client.post(f"{url}/revert", json={"version": 1}))["assumptions"]
    assert notes == [
        "Exam A stays where it is, as period 1 has already started.",
        "Exam C has been sat, and stays as it was.",
        "This brings 1 exam forward, for 7 students: D by 2 days (7 students).",
    ]
    assert list(log(client, url)[-1]["placements"]) == ["D"]


def test_a_request_lays_only_what_it_names_over_the_standing_policy(client, url):
    standing = {"notice_hours": 48, "never_earlier": True, "max_moved": 0, "weights": "fewest-exams"}
    assert ok(client.put(f"{url}/policy", json=standing))["events"] == 1
    assert ok(client.get(f"{url}/policy")) == standing | {"sitting_cost": None, "keep_whole": None}
    assert ok(client.put(f"{url}/policy", json=ok(client.get(f"{url}/policy"))))["events"] == 0
    assert client.put(f"{url}/policy", json={"pins": ["A"]}).status_code == 422
    push(client, url, CLASH)
    assert repair(client, url)["status"] == "impossible"
    assert repair(client, url, max_moved=None)["cost"] == 1000
    lifted = {"notice_hours": 0, "never_earlier": False, "max_moved": None, "weights": "balanced"}
    for named in ({"max_moved": 5}, lifted):
        run = client.post(f"{url}/repairs", json=named, headers={"Prefer": "respond-async"})
        for made in (
            repair(client, url, **named),
            ok(run, 202),
            ok(client.post(f"{url}/choices", json=named | {"count": 1}))["items"][0],
            ok(client.post(f"{url}/moves", json=named | {"exam": "B", "period": "4"})),
        ):
            assert {name: made["request"][name] for name in standing} == standing | named


def test_the_notice_time_reaches_suggestions_before_the_season_opens(client, url, clock):
    ok(client.put(f"{url}/policy", json={"notice_hours": 48}))
    clock("2027-05-09T12:00Z")
    ranked = ok(client.post(f"{url}/suggestions", json={"exam": "D"}))["items"]
    assert {one["period"] for one in ranked if one["feasible"]} == {"3", "4", "5"}


@pytest.mark.parametrize("method", ["default", "cheng"])
@pytest.mark.parametrize(("time", "gone"), [("2027-05-09T12:00Z", ""), ("2027-05-11T12:00Z", "12")])
def test_a_standing_policy_does_not_bind_the_first_timetable(client, repo, clock, method, time, gone):
    url = upload(client, formats.export("json", small()[0], {}).data)
    ok(client.put(f"{url}/policy", json={"notice_hours": 500, "never_earlier": True, "sitting_cost": 150}))
    clock(time)
    request = solving.OptimiseRequest(method=method, iterations=200, seconds=20)
    found = solving.propose(repo, OFFICER, url.rpartition("/")[2], request)
    assert found.feasible
    assert not {move.after.period for move in found.moves} & set(gone)
    accept(client, url, dict(found))


def test_a_retry_matches_though_the_clock_and_policy_have_changed(client, url, clock):
    def ask(**body):
        return client.post(f"{url}/repairs", json=body, headers={"Idempotency-Key": "k"})

    clock("2027-05-10T07:00Z")
    first = ok(ask())
    clock("2027-05-11T07:00Z")
    ok(client.put(f"{url}/policy", json={"never_earlier": True}))
    assert ok(ask()) == first
    assert ok(ask(never_earlier=False), 422)["code"] == "key_reused"


def test_violations_are_accepted_at_import_and_survive_a_restore(client, repo, open_repo, tmp_path):
    sent = {"data": {"name": "n", "keep_existing": True}, "files": [("files", ("a.json", clashing()))]}
    report = ok(client.post("/v1/timetables", **sent), 201)
    url = f"/v1/timetables/{report['id']}"
    assert [[one["kind"] for one in report[part]] for part in ("violations", "accepted")] == [
        ["unplaced"],
        ["clash"],
    ]
    assert [(one["type"], one["batch"]) for one in log(client, url)][1:] == [("violation_accepted", 1)]
    found = repair(client, url)
    assert (list(moves(found)), found["cost"]) == (["C"], 0)
    assert "proved minimal, given 1 accepted violation; " in accept(client, url, found)["summary"]
    assert push(client, url, withdrawn("a2", "B"))["events"] == 2

    other = open_repo(f"sqlite:///{tmp_path / 'other.db'}")
    backup.restore(other, "dump", b"".join(backup.dump(repo)).splitlines())
    assert other.state(report["id"]) == repo.state(report["id"])
    assert "violation_accepted" in {
        one["type"] for one in ok(client.get(f"{url}/events?student=a2"))["items"]
    }


def test_a_violation_is_accepted_by_id_with_a_reason_and_can_count_again(client, url):
    push(client, url, CLASH)
    clash, address = ids(client, url)["clash"], f"{url}/acceptances"
    for reason in ({}, {"reason": " "}):
        assert client.post(address, json={"violations": [clash], **reason}).status_code == 422
    assert client.post(address, json={"violations": [clash, "none"], "reason": "r"}).status_code == 409
    ok(client.post(address, json={"violations": [clash], "reason": "sits both in one room"}))
    assert (ok(client.get(url))["feasible"], repair(client, url)["moves"]) == (True, [])
    assert [(one["id"], one["reason"], one["holds"]) for one in ok(client.get(address))["items"]] == [
        (clash, "sits both in one room", True)
    ]
    assert push(client, url, enrolled("a3", "B"))["violations"]
    assert not ok(client.get(address))["items"][0]["holds"]
    push(client, url, withdrawn("a3", "B"))
    assert [one["id"] for one in ok(client.delete(f"{address}/{clash}"))["violations"]] == [clash]
    assert client.delete(f"{address}/{clash}").status_code == 404


@pytest.mark.parametrize(
    "remover",
    [
        withdrawn("a2", "A"),
        {"type": "exam_moved", "exam": "B", "period": "4"},
        {"type": "exam_cancelled", "exam": "B"},
    ],
)
def test_an_acceptance_lapses_in_the_batch_that_removes_its_violation(client, url, remover):
    push(client, url, CLASH, ABSENT)
    ok(client.post(f"{url}/acceptances", json={"violations": list(ids(client, url).values()), "reason": "r"}))
    assert push(client, url, withdrawn("a3", "A"))["events"] == 1
    assert push(client, url, remover, dry_run=True)["events"] == push(client, url, remover)["events"] == 2
    *_, cause, lapse = log(client, url)
    assert (lapse["type"], lapse["batch"]) == ("acceptance_ended", cause["version"])
    assert [one["kind"] for one in ok(client.get(f"{url}/acceptances"))["items"]] == ["unavailable"]


def test_priced_sittings_are_proposed_previewed_and_arranged_with_the_moves(client, url):
    push(client, url, CLASH, closed("3"))
    found = repair(client, url, sitting_cost=50)
    (sitting,) = found["arranged"]
    assert (found["status"], found["cost"], list(moves(found))) == ("optimal", 50 + 170, ["D"])
    assert (sitting["change"]["students"], sitting["overnight"], found["students_affected"]) == (
        ["a2"],
        True,
        8,
    )
    notices = f"{url}/proposals/{found['id']}/notices"
    preview = ok(client.get(notices))["items"]
    assert [one["person"] for one in preview if "supervision overnight" in one["message"]] == ["a2"]
    recorded = accept(client, url, found)
    assert (recorded["events"], recorded["cost"]) == (2, 220)
    assert [(one["type"], one["batch"]) for one in log(client, url)[3:]] == [
        ("special_sitting_arranged", 4),
        ("proposal_accepted", 4),
    ]
    assert ok(client.get(notices))["items"] == preview
    assert ok(client.get(url))["feasible"]
    lists = client.get(f"{url}/export?format=room-lists").text.splitlines()
    assert [line.split(",")[-2] for line in lists if line.endswith("overnight")] == ["a2"]


def test_a_repair_by_a_sitting_alone_is_accepted_beside_a_newer_sitting(client, url):
    push(client, url, CLASH)
    found = repair(client, url, sitting_cost=50, pins=["A", "B"])
    exam = found["arranged"][0]["change"]["exam"]
    other = {"exam": exam, "students": [{"A": "a3", "B": "b1"}[exam]], "period": "5", "rooms": ["LAB"]}
    push(client, url, {"type": "special_sitting_arranged", **other})
    accept(client, url, found)
    placed = ok(client.get(f"{url}/export?format=json"))["timetable"]
    assert [placed[f"{exam}~special{number}"]["period"] for number in (1, 2)] == ["5", "2"]


def test_violations_are_settled_one_by_one(client, url):
    push(client, url, CLASH, ABSENT, {"type": "room_closed", "room": "LAB", "periods": ["3"]})
    ok(client.put(f"{url}/policy", json={"sitting_cost": 1}))
    shown, named = repair(client, url, never_earlier=True), ids(client, url)
    choices = {named["clash"]: "sitting", named["unavailable"]: "move", named["room_closed"]: "accept"}
    body, address = {"choices": choices, "proposal": shown["id"], "reason": "agreed"}, f"{url}/settlements"
    assert client.post(address, json=body | {"reason": None}).status_code == 422
    hopeless = {"choices": choices | {named["room_closed"]: "sitting"}}
    assert "no special sitting" in ok(client.post(address, json=body | hopeless), 409)["detail"]
    assert ok(client.get(url))["version"] == 5
    settled, again = (ok(client.post(address, json=body, headers={"Idempotency-Key": "s"})) for _ in range(2))
    rest = settled["proposal"]
    assert (settled, settled["recorded"]["events"]) == (again, 2)
    assert (list(moves(rest)), rest["arranged"], rest["request"]["never_earlier"]) == (["C"], [], True)
    assert log(client, url)[-1]["period"] == shown["sittings"][0]["change"]["period"]
    assert ok(client.get(f"{url}/proposals/{shown['id']}"))["state"] == "rejected"
    accept(client, url, rest)
    assert ok(client.get(url))["feasible"]


def test_the_rest_is_repaired_when_one_exam_cannot_be_placed(client, url):
    push(client, url, CLASH, {"type": "exam_added", "exam": {"id": "LONG", "minutes": 600}})
    found = repair(client, url)
    assert (found["status"], found["rest"], found["cost"]) == ("impossible", "optimal", CLASH_COST)
    assert (
        accept(client, url, found)["summary"]
        == "Repair accepted: 1 exam moved, 1 violation left, proved minimal; 2 students affected"
    )


def test_a_smaller_room_reseats_students_who_are_counted_and_told(client, url):
    push(client, url, {"type": "room_changed", "room": "LAB", "seats": 2})
    found = repair(client, url)
    assert (found["moves"], found["reseated"], found["students_affected"]) == ([], 1, 1)
    assert "1 student reseated" in accept(client, url, found)["summary"]
    diff, told = (ok(client.get(f"{url}/{path}?from=2")) for path in ("diff", "notices"))
    assert diff["students"] == diff["reseated"] == [one["person"] for one in told["items"]] != []


def test_a_withdrawal_from_a_split_exam_reseats_nobody(client, url):
    push(client, url, withdrawn("d1", "D"))
    assert [one["person"] for one in ok(client.get(f"{url}/notices"))["items"]] == ["d1"]
    assert ok(client.get(f"{url}/diff"))["students"] == []


@pytest.mark.parametrize(
    ("limits", "since", "why"),
    [
        ({}, [withdrawn("a2", "B")], "exam B no longer needs to move"),
        ({}, [withdrawn("a2", "B"), withdrawn("c1", "C")], "this repair is no longer needed"),
        ({"sitting_cost": 50}, [withdrawn("c1", "C"), enrolled("c2", "C")], "no longer needed for c1"),
    ],
)
def test_a_repair_that_is_no_longer_needed_is_refused(client, url, limits, since, why):
    push(client, url, CLASH, ABSENT)
    found = repair(client, url, **limits)
    push(client, url, *since)
    assert why in accept(client, url, found, 409)["detail"]


def test_a_move_that_mends_two_violations_is_needed_while_either_stands(client, url):
    push(client, url, CLASH, {"type": "person_changed", "person": {"id": "b1", "unavailable": ["1"]}})
    found = repair(client, url)
    assert found["moves"][0]["serves"]["kind"] == "clash"
    push(client, url, withdrawn("a2", "B"))
    assert accept(client, url, found)["cost"] == 110


def test_accepting_reprices_and_says_for_which_version_it_was_proved(client, url):
    push(
        client,
        url,
        {"type": "room_changed", "room": "LAB", "seats": 300},
        {"type": "room_changed", "room": "HALL", "seats": 300},
        CLASH,
    )
    found = repair(client, url)
    push(client, url, *(enrolled(f"new{number}", "B") for number in range(200)))
    recorded, event = accept(client, url, found), ok(client.get(f"{url}/events?order=newest"))["items"][0]
    assert (recorded["cost"], event["cost"], recorded["proved_for_version"]) == (2120, 2120, 4)
    assert event["summary"] == recorded["summary"]
    assert "proved minimal for version 4; its disruption was 120, and is now 2,120; " in event["summary"]


@pytest.mark.parametrize(
    ("lost", "notice", "later", "why"),
    [
        (False, 0, "2027-05-12T08:30Z", "exam D has started"),
        (True, 0, "2027-05-13T08:30Z", "period 4, which has already started"),
        (True, 24, "2027-05-12T09:00Z", "under 24 hours' notice"),
    ],
)
def test_a_repair_whose_time_has_passed_is_refused(client, url, clock, lost, notice, later, why):
    clock("2027-05-11T12:00Z")
    absent = {"type": "person_changed", "person": {"id": "d1", "unavailable": ["3"]}}
    push(client, url, closed("5"), closed("3") if lost else absent)
    found = repair(client, url, notice_hours=notice)
    assert moves(found) == {"D": "4"}
    clock(later)
    assert why in accept(client, url, found, 409)["detail"]


def test_a_given_now_is_the_time_at_which_accepting_is_judged(client, url, clock):
    push(client, url, closed("5"), closed("3"))
    found = repair(client, url, now="2027-05-11T12:00", notice_hours=24)
    clock("2027-05-12T12:00Z")
    accept(client, url, found)


def test_a_given_now_still_puts_nothing_in_the_real_past(client, url, clock):
    push(client, url, closed("5"), closed("3"))
    found = repair(client, url, now="2027-05-11T12:00")
    clock("2027-05-13T12:00Z")
    assert "already started" in accept(client, url, found, 409)["detail"]


def test_a_sitting_needs_no_notice(client, clock):
    problem, timetable = small()
    periods = [
        *problem.period_list[:1],
        Period("pm", datetime(2027, 5, 10, 14), 120),
        *problem.period_list[1:],
    ]
    problem = replace(problem, periods={one.id: one for one in periods})
    url = upload(client, formats.export("json", problem, timetable).data)
    clock("2027-05-10T06:00Z")
    push(client, url, CLASH)
    found = repair(client, url, notice_hours=48, sitting_cost=50)
    assert [(one["change"]["period"], one["overnight"]) for one in found["arranged"]] == [("pm", False)]
    accept(client, url, found)
