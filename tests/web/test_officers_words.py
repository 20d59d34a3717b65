"""Pages say which sitting, which limit, which day and which exam, so that nothing is left to guess."""

import re
from dataclasses import replace

from examshift_engine import Person, formats
from tests.service.support import enrolled, ok, small
from tests.web.support import link_to, text_of, timetable
from tests.web.test_in_people import crowded


def push(api, base, *events):
    return ok(api.post(f"/v1{base}/events", json=list(events)))


def rule(kind, **fields):
    return {"type": "constraint_added", "constraint": {"kind": kind, **fields}}


def with_extra_time():
    problem, placed = small()
    people = {name: Person(name, extra_time_percent=more) for name, more in (("a2", 25), ("a3", 100))}
    return formats.export("json", replace(problem, people=people), placed).data


def test_two_sittings_of_an_exam_have_different_names_and_are_not_called_its_move(api, officer):
    base = timetable(api, with_extra_time())
    proposal = officer.post(f"{base}/repair")
    choices = text_of(proposal).partition("Compare the choices")[2]
    assert ("Exams moved 0 Sittings moved 2" in choices, "Moves A" in choices) == (True, False)
    ok(api.post(f"/v1{proposal.url.path}/accept", json={}))
    for page in (proposal, officer.get(base), officer.get(f"{base}/exam?id=A")):
        assert all(f"{percent}% extra time" in page.text for percent in (25, 100))
    assert all(f"A* +{percent}%" in text_of(officer.get(base)) for percent in (25, 100))
    assert "0 and 2 sittings 0 2" in text_of(officer.get(f"{base}/repair"))


def test_a_period_that_is_only_earlier_says_so_and_the_policy_can_be_waived(api, officer):
    base = timetable(api)
    push(api, base, {"type": "exam_moved", "exam": "C", "period": "5"})
    officer.post(f"{base}/policy", notice_hours="24", never_earlier="on")
    assert "which has no later period to go to" in officer.get(f"{base}/destinations?id=A").text

    def words(page):
        return re.findall(r"\d <b>(.*?)</b>", page.text)

    page = officer.get(f"{base}/destinations?id=C")
    assert words(page) == ["Earlier"] * 4 + ["Here"]
    assert "It is earlier than exam C is now planned, and the policy is never to bring" in page.text
    assert officer.submit(page, "move", period="4").status_code == 409
    waived = officer.get(link_to(page, "Waive that"))
    assert words(waived) == ["Clash", "Free", "No room", "Free", "Here"]
    assert "This brings 1 exam forward" in text_of(officer.submit(waived, "move", period="4"))
    assert "Requested move of C at version" in text_of(officer.get(f"{base}/repair"))
    assert words(officer.get(f"{base}/destinations?id=C")) == words(page)


def test_a_late_exam_has_its_date_and_days(api, officer):
    base = timetable(api)
    push(api, base, rule("early", exam="D", weight=80))
    said = "but is held in the Wed 12 May 09:00 period, on day 3 of 5: 2 days late. 7 1 160"
    assert said in text_of(officer.get(f"{base}/quality"))


def test_a_new_start_is_one_sentence(api, officer):
    base, said = timetable(api), "Mon 10 May 09:00 now starts at 09:30: 2 exams, 4 students."
    edit = {"period": "1", "minutes": "120", "start": "2027-05-10T09:30"}
    assert said in text_of(officer.post(f"{base}/changes", form="period_changed", **edit))
    assert said in text_of(officer.record(base, "period_changed", **edit))
    assert said in text_of(officer.get(f"{base}/history"))


def test_a_weight_is_given_before_and_after(api, officer):
    base, was = timetable(api), small()[0].profile.two_in_a_day
    done = officer.post(f"{base}/weights", two_in_a_day="30")
    for page in (done, officer.get(f"{base}/history")):
        assert re.search(rf"Weights changed\. [^;:]*: {was} to 30\.", text_of(page))


def test_a_new_wish_says_for_how_many_it_is_not_met(api):
    base = timetable(api)
    assert push(api, base, rule("exam_limit", most=1, weight=5))["assumptions"] == []
    (note,) = push(api, base, rule("exam_limit", most=1, days=2, weight=5))["assumptions"]
    assert note.startswith("As the timetable stands, this wish is not met for 1 student: ")


def test_a_department_spelt_another_way_is_pointed_out(api):
    base = timetable(api)

    def notes(exam, department):
        return push(api, base, {"type": "exam_changed", "exam": exam, "department": department})[
            "assumptions"
        ]

    assert notes("A", "HI") == notes("B", "HI") == notes("C", "LAW") == notes("C", "Law") == []
    assert notes("D", "hi") == ["This makes a new department, hi, beside HI. If they are the same, write HI."]


def test_special_sittings_instead_are_cautioned_like_any_choice(api, officer):
    problem, placed = crowded()
    problem = replace(problem, periods={**problem.periods, "3": replace(problem.periods["3"], closed=False)})
    exams = {**problem.exams, "C": replace(problem.exams["C"], students=frozenset("r"))}
    placed["C"] = replace(placed["B"], rooms=placed["C"].rooms)
    base = timetable(api, formats.export("json", replace(problem, exams=exams), placed).data)
    push(api, base, enrolled("p", "C"))
    proposal = ok(api.post(f"/v1{base}/repairs", json={}))
    page = text_of(officer.get(f"{base}/proposals/{proposal['id']}"))
    instead = page.partition("Extra sittings")[2].partition("Who and when")[0]
    assert ("In hardship +1" in instead, "1 put in hardship" in instead) == (True, True)


def test_the_stress_test_names_both_exams_of_a_clash(api, officer):
    base = timetable(api)
    push(api, base, enrolled("b1", "C"))
    page = text_of(officer.get(f"{base}/stress?run=yes&enrolments=30&outages=0"))
    pairs = re.findall(r"joins exam (\w), and has a clash with (\w)", page)
    assert {frozenset(pair) for pair in pairs} == {frozenset("AB")}


def test_a_limit_asks_how_many_before_in_how_many_days(api, officer):
    page = officer.get(f"{timetable(api)}/changes?form=rule").text
    assert page.index('name="most"') < page.index('name="days"')


def test_a_scenario_is_compared_in_students_back_to_back(api, officer):
    base = timetable(api, formats.export("json", *crowded()).data)
    scenario = "/timetables/" + ok(api.post(f"/v1{base}/scenarios", json={"name": "apart"}), 201)["id"]
    push(api, scenario, {"type": "exam_moved", "exam": "B", "period": "2"})
    assert "exams back to back 2 0 \N{MINUS SIGN}2 Penalty" in text_of(officer.get(f"{scenario}/comparison"))
