"""Every question of a reader is settled on the page, and no option is out of the console's reach."""

import ast
import json
import re
from pathlib import Path

import pytest

from examshift.web.fields import Fields
from examshift.web.option_forms import MAPPINGS, read_options
from examshift.web.pages import home
from examshift_engine import Fault, InputError, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.option_uses import uses_of
from examshift_engine.formats.questions import question
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.policy import USUAL_SITTING_COST
from tests.formats.test_feeds import ROSTER, record, table
from tests.service.support import ok
from tests.web.form_filling import FileForm
from tests.web.support import MARKUP, tags_of, timetable

ENROLLED = [(f"s{number}", exam) for exam in ("GEO110", "LAW220") for number in range(12)]
HEAD = "exam,date,start,end,room\n"
GEO, LAW = "GEO110,2127-05-13,9:00,11:00,Gym\n", "LAW220,2127-05-14,9:00,12:00,Gym\n"
OFFICE = {
    "enrolments.csv": table("student,exam", ENROLLED),
    "rooms.csv": "room,seats\nGym,90\nEast Hall,40",
    "periods.csv": "date,start,length\n2127-05-13,9:00,180\n2127-05-14,9:00,180",
    "timetable.csv": HEAD + GEO + LAW,
}
ALONE = dict.fromkeys(OFFICE)


def enrolments(heading, usual, *rows):
    return {"enrolments.csv": table(f"student,exam,{heading}", [(*one, usual) for one in ENROLLED] + [*rows])}


def published(*rows, head=HEAD):
    return {"timetable.csv": head + "".join(rows)}


def importing(officer, files):
    kept = {name: text for name, text in (OFFICE | files).items() if text is not None}
    return FileForm(officer, "/import", kept, name="June")


def uploading(officer, base, text, name="late.csv"):
    return FileForm(officer, f"{base}/changes", {name: text}, form="upload")


# By code: the files that raise the question, and the labels and choices that settle it.
ON_IMPORT = {
    "ambiguous_date": (ALONE | published("GEO110,03/04/2127,9:00,11:00,Gym"), {"Date order": "Day"}),
    "year_unknown": (ALONE | published("GEO110,13 May,9:00,11:00,Gym"), {"Year": 2127}),
    "blank_date": (
        ALONE | published(GEO, "ART330,2127-05-13,14:00,15:00,Gym\n", "MUS440,,9:00,11:00,Hut\n", LAW),
        {"Blank dates": "Still to be"},
    ),
    "unlisted_period": (published(GEO, LAW.replace("05-14", "08-14")), {"Unlisted times": "Add"}),
    "unlisted_room": (published(GEO, LAW.replace("Gym", "East Hal")), {"Unlisted rooms": "Add"}),
    "exam_mistyped": (published(GEO, LAW.replace("LAW220", "LAW22O")), {"Unlisted exams": "Add"}),
    "exams_unmatched": (published(GEO.replace("GEO110", "ZZ9")), {"Unlisted exams": "Add"}),
    "exam_repeated": (published(GEO, LAW, GEO.replace("-13", "-14")), {"Repeated exams": "All its"}),
    "head_count_unclear": (
        ALONE
        | published(
            GEO.replace("Gym", "Gym,40"),
            GEO.replace("Gym", "Hut,40"),
            head=HEAD.replace("\n", ",candidates\n"),
        ),
        {"Head counts": "The whole exam"},
    ),
    "half_a_code": (
        {
            "enrolments.csv": "student,subject,which\ns1,GEO,110\ns2,GEO,120\ns3,LAW,220",
            "timetable.csv": None,
        },
        {"The exam in enrolments.csv": "subject+which"},
    ),
    "missing_column": ({"rooms.csv": "room,col2\nGym,90"}, {"The seats in rooms.csv": "col2 (90)"}),
    "rival_columns": ({"rooms.csv": "room,seats,seats\nGym,9,90"}, {"The seats in rooms.csv": "Column 3"}),
    "several_timetables": (
        {"timetable old.csv": HEAD + GEO.replace("-13", "-14") + LAW.replace("-14", "-13")},
        {"Which table?": "timetable old.csv is not needed"},
    ),
    "table_unknown": (
        {"enrolments.csv": None, "x.csv": "a,b,c\nGEO110,red,1\nLAW220,red,2\nGEO110,blue,2"},
        {"What x.csv holds?": "x.csv is not needed"},
    ),
    "missing_table": ({"rooms.csv": None, "timetable.csv": None}, {"Most rooms per exam": 0}),
    "unnamed_columns": (
        {"enrolments.csv": None, "timetable.csv": None, "x.csv": "aa,bb\n1,7\n2,8\n3,9\n1,8\n2,9\n3,7"},
        {
            "What x.csv holds?": "x.csv holds the enrolments",
            "The student in x.csv": "aa",
            "The exam in x.csv": "bb",
        },
    ),
    "unknown_status": (
        enrolments("status", "Enrolled", ("a", "GEO110", "Audit"), ("b", "GEO110", "Visiting")),
        {"“Audit”": "Does not", "“Visiting”": "Sits"},
    ),
    "unknown_role": (enrolments("role", "student", ("a", "GEO110", "auditor")), {"“auditor”": "Does not"}),
    "conflicting_rows": (
        enrolments("status", "Enrolled", ("s1", "GEO110", "Dropped")),
        {"Conflicting rows": "The last row"},
    ),
    "early_end_date": (
        {"enrolments.csv": table(ROSTER, [record(*one, ends="2127-05-01") for one in ENROLLED])},
        {"Teaching ends": "2127-05-01"},
    ),
    "error_cell": (enrolments("status", "Enrolled", ("a", "GEO110", "#REF!")), {"Error cells": "Read them"}),
    "unlisted_exam": (
        {"exams.csv": "exam,minutes\nGEO110,120"} | published(GEO),
        {"Unlisted exams": "Skip"},
    ),
    "start_unknown": (
        ALONE | published("GEO110,2127-05-13,0900,Gym", head="exam,date,zz,room\n"),
        {"Column zz of timetable.csv": "Start"},
    ),
}
ON_UPLOAD = {
    "many_withdrawals": (table("student,exam", ENROLLED[:9]), {"Yes, withdraw all these enrolments": True}),
    "many_cancellations": (HEAD + GEO.replace("-13", "-14"), {"Missing exams": "Leave them"}),
    "end_unclear": (HEAD + GEO.replace("11:00", "12:00") + LAW, {"End times": "The exam's own"}),
    "unknown_status": ("student,exam,status\nn1,GEO110,Audit", {"“Audit”": "Sits"}),
    "unlisted_exam": ("student,exam\nn1,GEO110\nn1,YOGA1", {"Unlisted exams": "Skip"}),
}


def settle(form, answers):
    for label, words in answers.items():
        assert "to settle" in form.text
        assert not re.search(r"--[a-z]|[a-z]_[a-z]+=|=(include|student)", form.text)
        form.answer(label, words)
    assert "to settle" not in form.send("preview").text  # the answers stay in the form
    return form.record()


@pytest.mark.parametrize("code", ON_IMPORT)
def test_a_question_of_an_import(officer, code):
    files, answers = ON_IMPORT[code]
    with pytest.raises(InputError) as caught:
        formats.parse_problem({name: text.encode() for name, text in (OFFICE | files).items() if text})
    assert code in {fault.phrase["code"] for fault in caught.value.faults if fault.phrase}
    assert settle(importing(officer, files), answers).startswith("/timetables/")


@pytest.mark.parametrize("code", ON_UPLOAD)
def test_a_question_of_an_upload(api, officer, code):
    base, (text, answers) = importing(officer, {}).record(), ON_UPLOAD[code]
    before = ok(api.get(f"/v1{base}"))["version"]
    faults = ok(api.post(f"/v1{base}/changes", files={"file": ("monday.csv", text)}), 422)["errors"]
    assert faults[0]["code"] == code
    settle(uploading(officer, base, text, "monday.csv"), answers)
    assert ok(api.get(f"/v1{base}"))["version"] > before


def questions_in_the_readers():
    """The option of every call to `question`, and of every message with a `settled_by`."""
    for path in Path(formats.__file__).parent.rglob("*.py"):
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            named = [one.value for one in call.keywords if one.arg == "settled_by"]
            named += call.args[2:3] if getattr(call.func, "id", "") == "question" else []
            yield from (one.value for one in named if isinstance(one, ast.Constant))


def test_every_option_that_settles_a_question_asks_it_in_words():
    options = set(questions_in_the_readers())
    assert options >= {"year", "confirm_withdrawals", "columns"}
    assert [name for name in options if not uses_of(ReadOptions)[name].asks.endswith("?")] == []


@pytest.mark.parametrize("name", [name for name in inputs_of(ReadOptions) if name != "timezone"])
def test_any_option_can_answer_a_question(api, officer, monkeypatch, name):
    """The question is made up, so that an option which no reader asks about yet is tried too."""
    one = inputs_of(ReadOptions)[name]
    answers = {"tables": ["rooms"], "columns": ["seats"]}.get(name, ())
    doubt = Fault(
        question("new", "a doubt", name, answers, key="K", kind="rooms", field="seats"), "rooms.csv"
    )

    def ask(*_, **__):
        raise InputError(doubt)

    monkeypatch.setattr(home.formats, "parse_changes", ask)
    if uses_of(ReadOptions)[name].only in ("changes", "stored"):
        form = uploading(officer, timetable(api), "student,exam")
    else:
        monkeypatch.setattr(home.formats, "parse_problem", ask)
        form = importing(officer, {})
    (control,) = (control for control in form.controls if control["asked"])
    typed = {"encoding": "cp1252", "teaching_ends": "2127-05-01"}.get(name, str(int(one.maximum or 1)))
    values = list(filter(None, control["choices"].values())) or [typed]
    read = [getattr(read_options(Fields([(control["name"], value)])), name) for value in values]
    assert all(read)
    assert len(set(map(str, read))) == len(values)
    assert name in MAPPINGS or len(values) == (len(one.label.choices) or 1)


def test_every_option_has_one_control_without_a_question(officer):
    form = importing(officer, enrolments("status,role", "Enrolled,student"))
    offered = [form.controls, uploading(officer, form.record(), "student,exam\nn1,GEO110").controls]
    names = [[control["name"] for control in controls] for controls in offered]
    assert {*names[0], *names[1], "timezone"} >= inputs_of(ReadOptions).keys() - set(MAPPINGS)
    assert all(sent.count(name) <= 1 for sent in names for name in inputs_of(ReadOptions))


def test_each_status_is_shown_as_read_and_can_be_overruled_for_this_file_and_the_next(api, officer):
    form = importing(officer, enrolments("status", "Enrolled", ("w", "GEO110", "Waitlisted")))
    assert "'Enrolled' included (24 rows); 'Waitlisted' left out (1 row)." in form.text
    base = form.answer("“Waitlisted”", "Sits").record()
    assert ok(api.get(f"/v1{base}"))["students"] == 13
    late = uploading(officer, base, "student,exam,status\nn1,GEO110,Waitlisted")
    assert "Read with this timetable's earlier answers: 'Waitlisted' included." in late.text
    assert "Record this change" in late.text
    assert "nothing to record" in late.answer("Forget the earlier answers", True).text
    late.record()
    assert (
        "earlier answers:" not in uploading(officer, base, "student,exam,status\nn1,GEO110,Waitlisted").text
    )


def test_an_uploads_columns_are_mapped_once(api, officer):
    base, text = importing(officer, {}).record(), "Who,Subj,Nr2\nn1,GEO,110"
    form = uploading(officer, base, text).answer("Column Who of late.csv", "Student")
    form.answer("Columns of late.csv that together give the exam", "Subj and Nr2").send("preview").record()
    uploading(officer, base, text.replace("n1", "n2"), "next.csv").record()
    assert ok(api.get(f"/v1{base}"))["students"] == 14


def test_the_good_rows_are_recorded_and_the_rejects_listed(api, officer):
    base = importing(officer, {}).record()
    form = uploading(officer, base, "action,student,exam\nadd,n1,GEO110\nfrob,n2,GEO110")
    assert form.control("Record the good rows")["asked"]
    assert "1 row will be left out late.csv, row 3" in form.answer("Record the good rows", True).text
    form.record()
    assert ok(api.get(f"/v1{base}"))["students"] == 13


@pytest.mark.parametrize(
    ("files", "says", "answers"),
    [
        (
            enrolments("term", "Spring 2127", ("a", "GEO110", "Fall 2126")),
            "There are several terms",
            {"“Spring 2127”": "Sits", "“Fall 2126”": "Does not"},
        ),
        (
            {
                "enrolments.csv": "student,GEO110,LAW220\n"
                + "".join(f"s{n},x,x\n" for n in range(12))
                + "a,?,"
            },
            "'?'",
            {"“?”": "Does not"},
        ),
    ],
)
def test_other_values_that_say_who_sits_are_asked_about_in_their_own_words(
    api, officer, files, says, answers
):
    form = importing(officer, files)
    assert says in form.text
    assert ok(api.get(f"/v1{settle(form, answers)}"))["students"] == 12


def test_a_table_with_no_headings_keeps_its_first_row(api, officer):
    rows = ",1,7\n,2,8\n,3,9\n,2,9\n,3,7\n,4,4"
    form = importing(officer, {"enrolments.csv": None, "timetable.csv": None, "x.csv": rows})
    form.answer("What x.csv holds?", "x.csv holds the enrolments").answer("The student in x.csv", "1")
    base = form.answer("The exam in x.csv", "Column 3").record()
    assert ok(api.get(f"/v1{base}"))["students"] == 4


def test_a_mistyped_setting_costs_no_answer(officer):
    form = importing(officer, ON_IMPORT["missing_column"][0]).answer("The seats in rooms.csv", "col2")
    assert "Put this right" in form.answer("Encoding", "klingon").text
    assert "Ready to import" in form.answer("Encoding", "").text


def test_users_text_in_a_question_stays_text(officer):
    cell = '"' + MARKUP.replace('"', '""') + '"'
    form = importing(officer, enrolments("status", "Enrolled", ("a", "GEO110", cell)))
    for page in (form.response, form.answer(f"“{MARKUP}”", "Sits").response):
        assert [tag for tag, has in tags_of(page) if tag == "xmp" or "onerror" in has] == []
    assert "Ready to import" in form.text


@pytest.mark.parametrize("accept", [True, False])
def test_a_new_timetable_has_the_usual_policy_and_may_keep_its_violations(api, officer, accept):
    form = importing(officer, published(GEO, LAW.replace("-14", "-13")))
    assert "As published, it has 1 violation" in form.text
    if not accept:
        form.answer("Accept the violations that it already has", False)
    base = form.record()
    assert len(ok(api.get(f"/v1{base}/acceptances"))["items"]) == accept
    policy = ok(api.get(f"/v1{base}/policy"))
    assert (policy["notice_hours"], policy["never_earlier"]) == (48, True)
    assert policy["sitting_cost"] == USUAL_SITTING_COST


def test_the_folders_that_once_failed_import_through_the_page(api, officer, data):
    for folder in sorted((data / "as-they-come").iterdir()):
        expected = json.loads((folder / "expected.json").read_text())
        form = FileForm(officer, "/import", formats.load_files(folder), name=folder.name)
        words = iter(expected.get("options", ()))
        for flag, value in zip(words, words, strict=True):
            (one,) = (one for one in inputs_of(ReadOptions).values() if one.flag == flag)
            form.answer(one.label.text, one.label.choices.get(value, value))
        found = ok(api.get(f"/v1{form.record()}"))
        stated = {"exams", "students"} & expected.keys()
        assert {key: found[key] for key in stated} == {key: expected[key] for key in stated}, folder.name
