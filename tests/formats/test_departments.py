"""An exam's department and a room's suite: read, changed and written."""

from examshift_engine import apply_changes, formats
from examshift_engine.model.changes import ExamChanged, RoomChanged


def departments(problem):
    return {exam.id: exam.department for exam in problem.exams.values()}


def test_they_are_read_changed_and_written(office):
    exams = "exam,Dept\nMATH1,Maths\nPHYS1,Physics & Astronomy\nPHYS1,Maths\nHIST1,\n"
    read = office({"exams": exams, "rooms": "room,seats,suite\nA,9,Sports\nB,9,sports\nC,9,\n"})
    assert departments(read.problem) == {"MATH1": "Maths", "PHYS1": "Physics & Astronomy", "HIST1": ""}
    assert any("several departments" in note for note in read.assumptions)
    assert [room.suite for room in read.problem.rooms.values()] == ["Sports", "Sports", ""]
    late = b"action,exam,room,department,suite\nexam_changed,HIST1,,History,\nroom_changed,,C,,Arts\n"
    made = formats.parse_changes("late.csv", late, read.problem).changes
    assert made == (ExamChanged("HIST1", department="History"), RoomChanged("C", suite="Arts"))
    problem, _ = apply_changes(read.problem, {}, made)
    assert (problem.exams["HIST1"].department, problem.rooms["C"].suite) == ("History", "Arts")
    for form in ("xlsx", "json"):
        back = formats.parse_problem({f"office.{form}": formats.export(form, problem, {}).data}).problem
        assert (back.exams, back.rooms) == (problem.exams, problem.rooms)


def test_a_department_that_is_half_of_the_code_is_both(office):
    tables = {
        "exams": "Dept,Course Number,minutes\nMATH,101,60\nPHYS,101,60\n",
        "enrolments": "student,exam\n1,MATH 101\n1,PHYS 101\n",
    }
    assert departments(office(tables).problem) == {"MATH 101": "MATH", "PHYS 101": "PHYS"}
