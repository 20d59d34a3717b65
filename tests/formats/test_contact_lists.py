"""Lists of names and addresses, as offices have them."""

import pytest

from examshift_engine import InputError
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.tables.entities.contacts import parse_contacts
from examshift_engine.formats.tables.files.workbook import write_workbook

ONE = {"00123": ("Given Family", "one@example.edu")}


def read(text, name="list.csv", **options):
    data = text.encode() if isinstance(text, str) else text
    return parse_contacts(name, data, {"00123", "124", "T9"}, ReadOptions(**options))


def found(*arguments, **options):
    listed = read(*arguments, **options)
    assert listed.rejects == []
    return {one.person: (one.name, one.email) for one in listed.contacts}


@pytest.mark.parametrize(
    "text",
    [
        "Student ID,First name,Surname,Email\n123,Given,Family,one@example.edu",
        "Contacts for May\n\nE-mail Address;Student No;Forename(s);Last Name\n"
        "one@Example.EDU;00123;Given;Family\nTotal: 1",
        "Matrikelnummer\tVorname\tName\tE-Mail\n123.0\tGiven\tFamily\tmailto:one@example.edu",
        "id|name|email\n123|Given  Family|Given Family <one@example.edu>",
        "Tutor email,Personal email,University email,Name,ID\n"
        "t@example.edu,p@example.org,one@example.edu,Given Family,123",
        "Student ID,Username,Name,Email\n55,00123,Given Family,one@example.edu",
        "Student,Exam,Name,Email\n123,A,Given Family,one@example.edu\n123,B,Given Family,\n"
        "123,C,,ONE@example.edu",
    ],
)
def test_each_wording_reads_the_same(text):
    assert found(text) == ONE


def test_students_and_staff_in_columns_or_sheets_of_their_own():
    both = {"124": ("Nan Null", "s@example.edu"), "T9": ("", "t@example.edu")}
    assert (
        found(
            "Student ID,Staff ID,First name,Surname,Email\n124,,Nan,Null,s@example.edu\n,t9,,,t@example.edu"
        )
        == both
    )
    sheets = {
        "Read me": [("Sent by the registry",)],
        "Students": [("Candidate number", "Full name", "Email"), (124, "Nan Null", "s@example.edu")],
        "Staff": [("Staff ID", "Work email"), ("T9", "t@example.edu")],
    }
    assert found(write_workbook(sheets), "list.xlsx") == both


def test_someone_elses_address_is_taken_only_when_asked_for():
    text = "Student ID,Name,Tutor email\n123,Given Family,one@example.edu"
    with pytest.raises(InputError, match=r"row 1: this needs a column headed Email; .* 'Tutor email'"):
        read(text)
    assert found(text, columns={"contacts": {"Tutor email": "email"}}) == ONE


def test_each_bad_row_is_named():
    rows = ["1,a@example.edu; b@example.edu", "2,nobody", ",c@example.edu", "1.2E+11,d@example.edu"]
    rows += ["3,e@example.edu", "3,f@example.edu", "4,g,h@example.edu", "5,#REF!", "124,good@example.edu"]
    listed = read("\n".join(["id,email", *rows]))
    assert sorted({fault.row for fault in listed.rejects}) == [2, 3, 4, 5, 7, 8, 9]
    assert "another address in row 6" in str(listed.rejects[4])
    assert [one.person for one in listed.contacts] == ["124"]


@pytest.mark.parametrize(
    "data", [b"", b"id,email\n", b"\x00\xff" * 50, b"PK\x03\x04", b"123,one@example.edu"]
)
def test_what_is_no_list_is_refused_by_name(data):
    with pytest.raises(InputError, match=r"^list\.csv"):
        read(data)


@pytest.mark.parametrize("heading", ["Uni email", "Uni E-mail", "Univ. mail", "Email (university)"])
def test_the_institutions_address_wins_however_it_is_shortened(heading):
    text = f"ID,Name,Personal email,{heading}\n123,Given Family,p@example.org,one@example.edu"
    assert found(text) == ONE


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ("Personal email", "Trent email"),
        ("Personal email", "Login"),
        ("Email (personal)", "Tutor email"),
        ("Email", "Trent email"),
        ("Email", "Email"),
    ],
)
def test_an_address_that_may_be_personal_is_not_taken_over_another_unasked(own, other):
    text = f"ID,Name,{own},{other}\n124,,q@example.org,\n123,Given Family,p@example.org,one@example.edu"
    with pytest.raises(InputError, match=r"list\.csv, row 1: .* each hold addresses"):
        read(text)
    assert found(text, columns={"contacts": {"#4": "email"}})["00123"] == ONE["00123"]
    assert found(text, columns={"contacts": {"#3": "email"}})["00123"][1] == "p@example.org"


@pytest.mark.parametrize(
    "text",
    [
        "ID,Name,Personal email,Trent email\n123,Given Family,one@example.edu,",
        "ID,Name,Email,Home email,Tutor email\n123,Given Family,one@example.edu,p@example.org,t@example.edu",
        "ID,Name,Email,Login\n123,Given Family,one@example.edu,ONE@example.edu",
        "ID,Name,Campus email,Other\n123,Given Family,one@example.edu,p@example.org",
    ],
)
def test_nothing_is_asked_where_there_is_no_doubt(text):
    assert found(text) == ONE
