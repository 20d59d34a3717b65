"""The office's rules and wishes, in tables and exports."""

import re
from pathlib import Path

import pytest

from examshift_engine import formats
from examshift_engine.model import constraints as rules

WEDNESDAY, THURSDAY = {"2027-05-12T09:00", "2027-05-12T13:30"}, {"2027-05-13T09:00"}


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Rule,At most\nexams a day,2", [rules.ExamLimit(2)]),
        ("kind,most,days,cohort\nexam limit,3,2,001; 002", [rules.ExamLimit(3, 2, students={"001", "002"})]),
        ("kind,gap,gap hours,across nights\nleast gap,,36,yes", [rules.StudentGap(0, 2160, True)]),
        ("kind,exam,minutes\ngap,MATH1,1:30", [rules.StudentGap(0, 90, exams={"MATH1"})]),
        ("kind,most,days\nroom limit,1,Wednesday", [rules.RoomsInUse(1, WEDNESDAY)]),
        ("kind,exam,days\nnot on,MATH1,Thursday", [rules.ForbiddenPeriods("MATH1", THURSDAY)]),
        ("kind,exam,value\npriority,MATH1,80", [rules.Early("MATH1", weight=80)]),
        (
            "kind,exam,rooms,weight\ndisliked room,MATH1,Hall,5",
            [rules.ForbiddenRooms("MATH1", {"Hall"}, weight=5)],
        ),
        (
            "kind,exam,weight\nsame room,MATH1; PHYS1; HIST1,firm",
            [rules.SameRoom("MATH1", "PHYS1"), rules.SameRoom("PHYS1", "HIST1")],
        ),
    ],
)
def test_a_rule_is_read_as_an_officer_writes_it(office, table, expected):
    problem = office({"rules": table}).problem
    assert list(problem.constraints) == expected
    exported = formats.export("xlsx", problem, {}).data
    assert formats.parse_problem({"office.xlsx": exported}).problem.constraints == problem.constraints


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("exam limit,,,,,,", "most: this is empty"),
        ("exam limit,,,,0,,", "most: Input should be greater than or equal to 1"),
        ("exam limit,,Thursday,,2,,", "periods: the rule 'exam limit' takes no periods"),
        ("student gap,,,,,,", "give the least gap"),
        ("early,MATH1,,,,,", "weight: a wish needs a weight"),
        ("pinned,MATH1,,,,,5", "a pin is always firm"),
        ("preferred periods,MATH1,Thursday,,,,", "weight: a wish needs a weight"),
        ("adjoining rooms,,,Hall,,,", "give rooms that adjoin the same suite"),
        ("seat limit,MATH1,,,9,,", "takes no exams"),
        ("same day,MATH1; PHYS1,,,,3,", "days: the rule 'same day' has no use for this"),
    ],
)
def test_a_row_that_would_be_misread_is_refused(faults, row, says):
    (fault,) = faults({"rules": f"kind,exam,periods,rooms,most,days,weight\n{row}"})
    assert fault.startswith("rules.csv, row 2")
    assert says in fault


def test_a_cohorts_unknown_student_is_remarked_on(office):
    read = office({"rules": "kind,most,students\nexam limit,1,001; 777"})
    assert "A rule names students who have no exam: 777." in read.assumptions


def test_the_documented_table_is_read(office):
    (table,) = re.findall(
        r"```csv\n(.*?)```", (Path(__file__).parents[2] / "docs/rules.md").read_text(), re.DOTALL
    )
    enrolments = "student,exam\n" + "".join(f"1,{exam}\n" for exam in re.findall(r"[A-Z]{3,}[0-9]+", table))
    periods = "date,start,length\n2027-05-14,18:00,120\n2027-05-15,09:00,120\n"
    problem = office({"rules": table, "enrolments": enrolments, "periods": periods}).problem
    assert (len(problem.constraints), len(problem.wishes)) == (10, 7)


def test_unitime_says_what_it_drops_and_makes_no_wish_firm(office):
    table = (
        "kind,exam,most,periods,weight\nexam limit,,1,,\nonly on,MATH1,,Thursday,9\napart,MATH1; HIST1,,,9"
    )
    exported = formats.export("unitime", office({"rules": table}).problem, {})
    assert all(words in exported.notes[0] for words in ("wishes (2)", "exam limit rules (1)"))
    assert formats.parse_problem({"office.xml": exported.data}).problem.constraints == ()
