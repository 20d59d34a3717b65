"""Columns that are no status, and still tell who does not sit."""

import pytest

from examshift_engine import InputError
from examshift_engine.model.changes import StudentEnrolled, StudentWithdrawn
from tests.formats.test_candidates import SITTING, listing, pairs_of, question
from tests.formats.test_feeds import EVERYONE, read, table


@pytest.mark.parametrize(
    ("heading", "sits", "others"),
    [
        ("Will sit final", "Y", ["N"]),
        ("Exam required?", "TRUE", ["FALSE"]),
        ("Not sitting", "", ["x"]),
        ("Exempt from exam", "no", ["yes"]),
        ("Wait list rank", "0", ["1", "12"]),
        ("Situación", "Inscrita", ["Anulado", "Baja"]),
    ],
)
def test_a_heading_that_says_who_sits(office, heading, sits, others):
    found = office(listing(f"Student,Course,{heading}", sits, *others))
    assert pairs_of(found) == sorted(SITTING)
    assert not any("nothing was taken" in note for note in found.assumptions)


@pytest.mark.parametrize(
    ("heading", "sits", "other"),
    [
        ("Attendance mode", "For credit", "Audit only"),
        ("Grading Basis", "GRD", "AUD"),
        ("Final mark", "67", "WF"),
        ("Remarks", "front row", "will not be sitting"),
        ("Auditing", "N", "Y"),
        ("Waiver", "N", "Y"),
        ("Withdrawal reason", "", "Medical"),
        ("Standing", "Good", "Suspended"),
        ("Status,Taking exam", "Enrolled,Yes", "Enrolled,No"),
        ("Status", "Enrolled", "#N/A"),
    ],
)
def test_a_value_that_may_mean_not_sitting(office, heading, sits, other):
    tables, value = listing(f"Student,Course,{heading}", sits, other), other.split(",")[-1]
    params = question(office, tables).phrase["params"]
    assert (params["settled_by"], params["key"]) == ("statuses", value)
    assert pairs_of(office(tables, statuses={value: "exclude"})) == sorted(SITTING)
    assert ("8000", "LAW220") in pairs_of(office(tables, statuses={value: "include"}))
    ignored = {"enrolments": {heading.split(",")[-1]: "ignore"}}
    assert ("8000", "LAW220") in pairs_of(office(tables, columns=ignored))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Surname", ["Lee", "Baja", "Left"]),
        ("Programme", ["Law", "Auditing"]),
        ("Fee status", ["Paid", "Exempt"]),
        ("Fee exempt", ["N", "Y"]),
        ("Required", ["Y", "N"]),
        ("Campus", ["E", "W"]),
        ("Year of study", ["1", "2"]),
        ("Semester", ["1", "3", "5", "7"]),
        ("Admit term", ["2238", "2248"]),
        ("Term", ["2274", "2274"]),
        ("Estado", ["Jalisco", "Baja California"]),
        ("Sitting", ["1", "2"]),
        ("Grade", ["A", "D", "F"]),
        ("Waitlist capacity", ["10", "5"]),
        ("Dropped", ["#N/A", "#N/A"]),
    ],
)
def test_a_harmless_column_raises_no_question(office, heading, values):
    found = office(listing(f"Student,Course,{heading}", *values))
    assert len(pairs_of(found)) == len(SITTING) + len(values) - 1


@pytest.mark.parametrize(
    ("heading", "now", "then"), [("TERM_CODE", "202720", "202710"), ("Semester", "B", "A")]
)
def test_terms_are_not_merged(office, faults, heading, now, then):
    tables = listing(f"Student,Course,{heading}", now, then)
    assert ["several terms" in fault for fault in faults(tables)] == [True, True]
    assert pairs_of(office(tables, statuses={now: "include", then: "exclude"})) == sorted(SITTING)


def test_a_row_of_another_term_withdraws_nobody():
    text = "Student,Course,Status,Term\ns1,GEO110,Dropped,Fall\nnew,GEO110,Enrolled,Spring"
    found = read(text, statuses={"Fall": "exclude", "Spring": "include"})
    assert found.changes == (StudentEnrolled("new", "GEO110"),)


def test_a_full_list_with_a_telling_column():
    rows = [(*EVERYONE[0], "Audit"), *((*pair, "Credit") for pair in EVERYONE[1:])]
    text = table("Student,Course,Basis", rows)
    assert read(text, partial=True).changes == ()
    assert read(text, statuses={"audit": "exclude"}).changes == (StudentWithdrawn(*EVERYONE[0]),)


def test_only_adds_are_questioned_in_a_table_of_actions():
    text = "Action,Student,Course,Grade\ndrop,s1,GEO110,W\nadd,new,GEO110,"
    assert len(read(text).changes) == 2
    with pytest.raises(InputError, match="'AU'"):
        read(text + "AU")
