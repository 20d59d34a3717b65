"""A sheet of rules in an office's own words reads alike at import and as a list of changes."""

import pytest

from examshift_engine import InputError, formats
from examshift_engine.formats.tables.entities.rule_words import kind_named
from examshift_engine.model import constraints as rules

# Monday 10 to Friday 14 May, morning and afternoon.
WEEK = {
    "periods": "date,start,length\n"
    + "".join(f"2027-05-{day},{start},120\n" for day in range(10, 15) for start in ("09:00", "14:00"))
}


@pytest.fixture(params=["import", "changes"])
def read(request, office):
    def rules_and_notes(sheet):
        if request.param == "import":
            found = office(WEEK | {"rules": sheet})
            return list(found.problem.constraints), " ".join(found.assumptions)
        found = formats.parse_changes("rules.csv", sheet.encode(), office(WEEK).problem, None, {})
        return [change.constraint for change in found.changes], " ".join(found.assumptions)

    return rules_and_notes


@pytest.mark.parametrize("heading", ["Priority", "Importance", "Weighting"])
def test_a_priority_is_a_weight(read, heading):
    sheet = f"Rule,Exams,{heading}\nspread out,MATH1; HIST1,200\nearly,PHYS1,80\nroom to itself,HIST1,"
    found, notes = read(sheet)
    assert found == [
        rules.SpreadOut("MATH1", "HIST1", weight=200),
        rules.Early("PHYS1", weight=80),
        rules.RoomExclusive("HIST1"),
    ]
    assert f"'{heading}' is a wish of that weight" in notes


@pytest.mark.parametrize(
    ("sheet", "says"),
    [
        ("Rule,Exam,Rank\nearly,MATH1,9", "in a column headed Weight; is that 'Rank'?"),
        ("Rule,Exam,Strength\nown room,MATH1,Soft", "'Strength' calls this a wish"),
        ("Rule,Exam,Weight\nShould have its room to itself,MATH1,", "a wish needs a weight"),
        ("Rule,Exam,Priority\nown room,MATH1,High", "'High' is not a weight"),
        ("Rule,Exam\nroom exclusiv,MATH1", "is it 'room exclusive'?"),
        ("Rule,Exam\nquiet please,MATH1", "Write one of: forbidden periods, allowed periods"),
        ("Rule,Exam,When\nbefore,MATH1,12 May", "write 'allowed periods', with 'before 12 May'"),
        ("Rule,Exam,When\nforbidden,MATH1,13th-11th May", "ends before it begins"),
        ("Rule,Exam,When\nforbidden,MATH1,before lunch", "is not a period"),
    ],
)
def test_what_cannot_be_read_says_what_to_write(read, sheet, says):
    with pytest.raises(InputError) as caught:
        read(sheet)
    [fault] = caught.value.faults
    assert (fault.row, says in fault.message) == (2, True), fault


def test_numbers_that_may_be_weights_are_not_dropped_quietly(read):
    found, notes = read("Rule,Exam,Rank\nown room,MATH1,9")
    assert found == [rules.RoomExclusive("MATH1")]
    assert "all its rules are firm. If 'Rank' gives" in notes


@pytest.mark.parametrize("kind", rules.CONSTRAINT_KINDS.values())
def test_a_kind_may_be_written_as_the_forms_word_it(kind):
    assert kind_named(kind.label) == kind_named(kind.label.replace("ust", "UST")) == kind.kind


@pytest.mark.parametrize(
    ("when", "days"),
    [
        *((one, [11, 12, 13]) for one in ("11th-13th May", "11\u201313 May 2027", "May 11-13", "Tue-Thu")),
        *(
            (one, [11, 12, 13])
            for one in ("between 11 and 13 May", "from 11 May to 13 May", "11 May - 13 May")
        ),
        ("Tue 11th to Thu 13th May", [11, 12, 13]),
        *((one, [10, 13]) for one in ("10th and 13th May", "10, 13 May", "10 & 13 May", "10 May, 13 May")),
        *((one, [10, 11]) for one in ("before 12th May", "by 11 May", "on or before 2027-05-11")),
        *((one, [13, 14]) for one in ("after 12 May", "from 13 May", "13 May onwards", "not before 13 May")),
        ("before 11 May; after 13 May", [10, 14]),
        ("12-May-27", [12]),
        ("May 12, 27", [12]),
    ],
)
def test_runs_of_days(read, when, days):
    [rule], _ = read(f'Rule,Exam,When\nallowed periods,MATH1,"{when}"')
    assert rule.periods == {f"2027-05-{day}T{start}" for day in days for start in ("09:00", "14:00")}


def test_a_run_of_mornings(read):
    [rule], _ = read("Rule,Exam,When\nforbidden periods,MATH1,11-12 May am")
    assert rule.periods == {"2027-05-11T09:00", "2027-05-12T09:00"}
