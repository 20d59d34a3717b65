"""Synonyms for the names of tables and columns. In each list, the better name comes first."""

import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Mapping
from types import MappingProxyType

from examshift_engine.formats.cell_caches import cell_cache
from examshift_engine.formats.tables import enrolment_words as systems
from examshift_engine.formats.tables.timetable_words import HEAD_COUNT, TOGETHER, WHEN
from examshift_engine.model.changes import CHANGE_TYPES


def _keys(names: str) -> tuple[str, ...]:
    return tuple(key for name in names.split(",") if (key := name.replace(" ", "").strip()))


def ranks_of(names: str) -> dict[str, int]:
    return {key: rank for rank, key in reversed(list(enumerate(_keys(names))))}


def _identified(nouns: str) -> str:
    """Each noun's id, code and number, ahead of the bare nouns, which may head a column of names."""
    endings = ("id", "code", "number", "no", "nr", "num", "ref", "reference", "identifier", "key")
    return ",".join([*(noun + ending for noun in _keys(nouns) for ending in endings), nouns]) + ","


_COURSES = "course, module, paper, unit, subject, class, assessment"
_STUDENT = (
    _identified("student, candidate, learner, pupil, stud, stu")
    + "user sourced id, sid, matric, matriculation, roll number, roll no, reg no, emplid, usn,"
    + "regd no,"
    + _identified("matric, matriculation, registration, person, user")
    + "matrikelnummer, matricule, matricula, etudiant, estudiante, alumno, aluno,"
)
_EXAM = (
    _identified("exam, examination")
    + _identified(_COURSES)
    + "class sourced id, crn, code, examen, prufung, klausur, modul, kurs, cours, asignatura, disciplina,"
)
_EXAMS = "exams, exam codes, exam ids, courses, course codes, modules, module codes, papers, subjects, units,"
_TITLE = (
    "title, exam title, exam name, course title, course name, module title, module name, paper title,"
    "paper name, subject name, subject title, unit title, unit name,"
)
_PLACES = "room, venue, hall, exam room, exam hall, exam venue, classroom"
_ROOM = (
    _identified(_PLACES)
    + "room name, venue name, hall name, classroom name, location, location name, raum, salle, aula, sala,"
    "rm, rm no,"
)
_PERIOD = (
    _identified("period, slot, timeslot, session, exam period, exam slot") + "period name, session name,"
)
_PERIODS = "periods, period ids, slots, timeslots, sessions, dates, days, times, when,"
_DATE = (
    "date, exam date, start date, session date, period date, slot date, day, exam day, datum, fecha, data,"
)
_START = (
    "start, start time, starts, starts at, start at, starting time, time start, begin, begins, begin time,"
    "start date time, date time, date and time, from, time from, time, exam time, times,"
    "beginn, debut, inicio, uhrzeit, heure, hora,"
)
_END = (
    "end, end time, ends, ends at, end at, time end, finish, finish time, end date time, to, time to, until,"
)
_MINUTES = (
    "minutes, duration, length, exam duration, exam length, period length, session length, slot length, mins,"
    "hours, hrs, time allowed, writing time, dur, dauer, duree, duracion, duracao,"
)
_FEATURES = "features, feature, room features, room feature, equipment, facilities, room type,"
_NEEDS = _FEATURES + "needs, features needed, required features, requires, requirements, room requirements,"
_EXTRA_TIME = (
    "extra time, extra time percent, additional time, extended time, time extension, extra,"
    "extra time allowance,"
)
_SEPARATE = "separate room, own room, separate, private room, individual room, quiet room, small room,"
_ACTION = "action, change, change type, operation, op, event, event type, add drop, add or drop,"
_STATUS = "status, enrolment status, enrollment status, registration status,"
_OTHER = "other, other exam, other exams, exam 2, exam b, second exam, related exam, with, relative to,"
UNAVAILABLE = (
    "unavailable, unavailable periods, unavailable dates, not available, unavailability, cannot attend,"
    "absent, away"
)
_PENALTY = "penalty, cost, weight,"
_SPAN = {
    "date": "date, exam date, day",
    "start": _START + "start date, from date, date from, closed from",
    "end": _END + "end date, to date, date to, closed until",
}
_HISTORY = {"modified": systems.MODIFIED, "begins": "", "ends": ""}  # a roster's dates are found apart
_DAYS = "days, in days, days apart, number of days"  # matched before the periods, which "Days" may also give
_RULE = "constraint, constraint type, rule, rule type, kind of rule,"
_RULE_TERMS = {
    "min_gap": "min gap, gap, minimum gap, least gap, periods between",
    "max_gap": "max gap, maximum gap",
    "minutes": "minutes, gap minutes, gap hours, minutes between, hours between",
    "across_nights": "across nights, overnight counts",
    "most": "most, at most, limit, max, maximum",
    "weight": "weight, wish weight, weighting, priority, earliness priority, importance",
}
_STAFF = (
    _identified("staff, lecturer, instructor, examiner, teacher")
    + "staff ids, lecturers, instructors, examiners, teachers"
)
_SECTION = (
    _identified("section, sec, sect, class section, course section")
    + "sections, seq numb, group, class group, teaching group, student group, groups, batch, division,"
    "lecture section,"
)
_CENTRE = "exam centre, exam center, examination centre, examination center, test centre, test center,"
# When and where, in a table that may be something else. A timetable's own headings are read more freely.
_PUBLISHED = {
    **WHEN,
    "room": "exam room, exam venue, exam hall, exam location, final exam room, final exam location,"
    f"{_ROOM} rooms, venues, halls, locations,"
    f"place, where, {_CENTRE}",
    "building": _identified("building, bldg")
    + f"building name, block, venue, location, hall, {_CENTRE} site, campus,",
}

_SYNONYMS: dict[str, dict[str, str]] = {
    "enrolments": {
        "student": _STUDENT + "students, student ids, candidates, id" + systems.SYSTEM_STUDENT,
        "exam": _EXAM + _EXAMS + "exam name, course name, module name" + systems.SYSTEM_EXAM,
        "title": _TITLE + systems.SYSTEM_TITLE,
        "minutes": "minutes, duration, exam duration, exam length, length",
        "extra_time": _EXTRA_TIME,
        "separate_room": _SEPARATE,
        "status": _STATUS + _ACTION,
        "role": "role",
        **_HISTORY,
        "section": _SECTION,
        "period": _identified("exam period, exam slot, exam session, period, slot, timeslot, session"),
        **_PUBLISHED,
    },
    "exams": {
        "exam": _EXAM + "id, exams, exam name, course name, module name, name" + systems.SYSTEM_EXAM,
        "title": _TITLE + "name, description, exam description, course description, titel, titre, nombre",
        "minutes": _MINUTES,
        "staff": _STAFF,
        "features": _NEEDS,
        "max_rooms": "max rooms, maximum rooms, most rooms, room limit, max splits, max split, rooms allowed",
        "attendance": "attendance, attendance factor, attendance rate, expected attendance, turnout",
        "release": "release, release date, earliest, earliest date, not before, available from",
        "due": "due, due date, latest, latest date, not after, deadline",
        "allowed_periods": "allowed periods, allowed slots, allowed dates, allowed",
        "forbidden_periods": "forbidden periods, forbidden slots, forbidden dates, forbidden, unavailable",
        "required_rooms": "required rooms, required room, allowed rooms, required venue",
        "head_count": HEAD_COUNT,
        "opens": "opens, window opens, opens at, window start",
        "closes": "closes, window closes, closes at, window end",
        "group": TOGETHER,
        "department": "department, dept, department name, dept name, department code, dept code,"
        "owning department, school, faculty",
        "section": _SECTION,
        "period": _PERIOD,
        **_PUBLISHED,
        "end_date": "end date, exam end date",
        "capacity": "room capacity, capacity",
        "notice": "status, exam status",
    },
    "rooms": {
        "room": _ROOM + "id, code, rooms, venues, name",
        "seats": "exam seats, exam capacity, exam seating, exam desks, exam places, exam cap,"
        "examination seats, examination capacity, test seats, test capacity, testing capacity,"
        "seats, capacity, seating capacity, room capacity,"
        "venue capacity, hall capacity, max capacity, maximum capacity, number of seats, no of seats,"
        "num seats,"
        "seat count, total seats, seating, desks, places, size, room size, cap, max students, platze,"
        "sitzplatze, kapazitat, capacite, capacidad, capacidade",
        "features": _FEATURES,
        "site": "site, campus, building, zone, location",
        "building": _identified("building, bldg") + "building name, block",
        "penalty": _PENALTY + "room penalty",
        "shared": "shared, shareable, sharable, sharing, can share, can be shared, allow sharing, share",
        "closed": "closed, unavailable, not available",
        "open": "open, available, in use, active",
        "seats_assumed": "seats assumed",
        "suite": "suite, room suite, adjoining group",
        "closed_periods": "closed periods, closures, unavailable periods, closed dates, unavailable dates",
    },
    "periods": {
        "period": _PERIOD + "id, code, name, label",
        "date": _DATE,
        "start": _START,
        "end": _END + "ende, fin",
        "minutes": _MINUTES,
        "penalty": _PENALTY + "period penalty",
        "closed": "closed, reserve, reserve day, contingency, unavailable",
        "open": "open, available, in use, active",
        "weekday": "weekday, day of week, day, day name",
    },
    "people": {
        "person": _identified("person")
        + _STUDENT
        + _identified("staff, lecturer, instructor")
        + "id"
        + systems.SYSTEM_STUDENT,
        "unavailable": UNAVAILABLE,
        "extra_time": _EXTRA_TIME,
        "features": _NEEDS,
        "separate_room": _SEPARATE,
    },
    "constraints": {
        "kind": f"kind, {_RULE} type, relation, relationship",
        "exam": _EXAM + "exam 1, exam a, first exam," + _EXAMS,
        "other": _OTHER,
        "days": _DAYS,
        "periods": _PERIODS + _PERIOD + "date, day",
        "rooms": "rooms, venues, halls," + _ROOM,
        "value": "value, values, target, detail",
        "student": "students, cohort, student ids, student",
        **_RULE_TERMS,
    },
    "closures": {
        "room": _ROOM + "rooms",
        "periods": _PERIODS + "closed periods, closed, unavailable," + _PERIOD,
        **_SPAN,
    },
    "sittings": {
        "sitting": _identified("sitting, special sitting"),
        "exam": _EXAM,
        "student": _STUDENT + "students",
    },
    "timetable": {
        "exam": _EXAM + "id," + _EXAMS + "exam name, course name, module name, subject name, paper name",
        "period": _PERIOD + "sitting, shift",
        "date": _PUBLISHED["date"].removesuffix("day,") + _DATE + "dates, opens, release date, when",
        "start": _START + _PUBLISHED["start"] + "opens, opens at, available from",
        "end": _END + _PUBLISHED["end"] + "ende, fin, closes, closes at, due time",
        "end_date": "end date, exam end date, finish date, close date, closing date, due date, due, deadline",
        "weekday": _PUBLISHED["weekday"],
        "am_pm": _PUBLISHED["am_pm"],
        "minutes": _MINUTES,
        "room": _PUBLISHED["room"],
        "building": _PUBLISHED["building"],
        "seats": "seats, seats used, seat count, seated",
        "capacity": "room capacity, venue capacity, capacity, room size",
        "head_count": HEAD_COUNT,
        "section": _SECTION,
        "title": _TITLE + "description, exam description, course description",
        "staff": "",  # a name here is only a contact, unless an option says that it must attend
        "student": _STUDENT,
        "notice": "status, exam status, notes, note, remarks, remark, comments, comment",
    },
    "groups": {
        "exam": _EXAM + _EXAMS,
        "group": TOGETHER
        + _identified("group, set, cluster, exam group, exam set, merge group, sync, sync group"),
    },
    "settings": {"setting": "setting, key, option, parameter, criterion, name", "value": "value, weight"},
    "changes": {
        "action": _ACTION + _RULE + "type, kind," + _STATUS,
        "student": _STUDENT + "students, id" + systems.SYSTEM_STUDENT,
        "exam": _EXAM + _EXAMS + systems.SYSTEM_EXAM,
        "role": "role",
        **_HISTORY,
        "room": _ROOM + "rooms",
        "days": _DAYS,
        "periods": _PERIODS + _PERIOD,
        **_SPAN,
        "section": _SECTION,
        "other": _OTHER,
        "seats": "seats, capacity",
        "reason": "reason, why",
        **_RULE_TERMS,
    },
}

# The other fields of events are read from columns of their own names.
COLUMN_OF_FIELD = {"period": "periods", "rooms": "room", "students": "student"}
for _change in CHANGE_TYPES.values():
    for _name in (one.name for one in dataclasses.fields(_change)) if _change.label else ():
        if _name != "type":
            _SYNONYMS["changes"].setdefault(COLUMN_OF_FIELD.get(_name, _name), _name.replace("_", " "))

TABLE_FIELDS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {kind: tuple(fields) for kind, fields in _SYNONYMS.items()}
)

# A table of a kind needs one field from each group. Where its name tells nothing, the first kind that fits
# is taken, and it must also have one of its distinctive fields.
REQUIRED: Mapping[str, tuple[tuple[str, ...], ...]] = {
    "constraints": (("kind",), ("exam", "most", "min_gap")),
    "enrolments": (("student",), ("exam",)),
    "changes": (("action", "student"), ("exam", "room", "periods", "date", "most", "min_gap")),
    "timetable": (("exam",), ("period", "date", "start")),
    "rooms": (("room",), ("seats",)),
    "periods": (("date", "start"), ("start", "period", "end", "minutes")),
    "groups": (("exam",), ("group",)),
    "exams": (("exam",),),
    "people": (("person",),),
    "closures": (("room",), ("periods", "date", "start")),
    "settings": (("setting",), ("value",)),
    "sittings": (("exam",), ("student",)),
}
DISTINCTIVE_FIELDS: Mapping[str, tuple[str, ...]] = {
    "constraints": ("other", "periods", "rooms", "value", "most"),
    "changes": ("action",),
    "exams": ("title", "minutes"),
    "people": ("unavailable", "extra_time", "features", "separate_room"),
    "closures": (),
    "groups": (),
}
# Fields that a table can do without, so that two columns for one of them are dropped and not refused.
INCIDENTAL: Mapping[str, tuple[str, ...]] = {
    "enrolments": ("section", "period", *_PUBLISHED),
    "exams": ("section", "department", "head_count", "weekday", "building", "notice"),
    "timetable": ("title", "notice"),
    "changes": ("section",),
}

# Words in a file's or sheet's name. Earlier kinds win: "exam rooms" are rooms.
_NAME_WORDS = {
    "changes": "change, delta, amendment, add, drop, withdrawal, event, late",
    "sittings": "specialsitting, sitting",
    "closures": "closure, outage",
    "groups": "coschedule, coscheduled, together, sametime, simultaneous, concurrent, crosslist,"
    "crosslisted, linked, sameslot, sameperiod, joint, combined, parallel, coincident,"
    "commonexam, commonfinal",
    "constraints": "constraint, rule, restriction",
    "enrolments": "enrolment, enrollment, enrol, enroll, enrolled, registration, entries, entry, roster,"
    "studentexam, studentcourse, studentmodule, examstudent, coursestudent, anmeldungen, inscription",
    "settings": "setting, weight, profile, config, option",
    "rooms": "room, venue, hall, location, classroom, space, raume, salle, aula, sala",
    "periods": "period, slot, timeslot, session, date, time, calendar, day, termine",
    "timetable": "timetable, schedule, solution, placement, allocation",
    "people": "people, person, student, staff, candidate, accommodation, need, adjustment, arrangement",
    "exams": "exam, examination, course, module, paper, subject, unit, assessment, classes, prufungen",
}
_UNITS = r"(?:in)?(minutes|minute|mins|min|hours|hour|hrs|hr|hhmm|hmm|percent|percentage|pct)$"
_ABBREVIATIONS = {"dt": "date", "tm": "time"}
_OBLIGATION = re.compile(r"^(?:must|should|(?:needs|has)?to)(?:be)?(?=.+(?:with|as)$)")

_RANKS = {
    kind: {field: ranks_of(names) for field, names in fields.items()} for kind, fields in _SYNONYMS.items()
}
_KNOWN = frozenset(key for fields in _RANKS.values() for ranks in fields.values() for key in ranks)
PLURAL_EXAM_KEYS = frozenset(_keys(_EXAMS))


def words_of(text: str) -> list[str]:
    """Lower-case words without accents, split at capitals and digits too."""
    bare = "".join(
        sign for sign in unicodedata.normalize("NFKD", text[:200]) if not unicodedata.combining(sign)
    )
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def key_of(text: str) -> str:
    return "".join(words_of(text))


@cell_cache
def _heading_keys(heading: str) -> tuple[str, ...]:
    """The heading as it stands, then without any note in brackets, its unit or its table, then in full."""
    bare = key_of(re.sub(r"[(\[][^()\[\]]*[)\]]", "", heading[:200]))
    own = words_of(systems.without_table(heading))
    plain = _OBLIGATION.sub("", "".join(_ABBREVIATIONS.get(word, word) for word in own))
    return key_of(heading), bare, re.sub(_UNITS, "", bare), "".join(own), plain


def is_known_heading(heading: str) -> bool:
    return not _KNOWN.isdisjoint(_heading_keys(heading))


def rank(kind: str, field: str, heading: str) -> tuple[int, int] | None:
    """How well a heading names a field, lowest best; None if it does not."""
    return rank_among(_RANKS[kind][field], heading)


def rank_among(ranks: Mapping[str, int], heading: str) -> tuple[int, int] | None:
    return next(((ranks[key], step) for step, key in enumerate(_heading_keys(heading)) if key in ranks), None)


def is_numbered_exam(heading: str) -> bool:
    """Such as "Exam 2" or "Course 3 code", in a table with a row for each student."""
    key = key_of(heading)
    plain = re.sub(r"\d+", "", key, count=1)
    return plain != key and key[0].isalpha() and plain in _RANKS["changes"]["exam"]


def lists_groups(headings: list[str], named_so: bool) -> bool:
    """Whether a table has nothing but exams, their titles and the groups in which they are held together."""
    together = [heading for heading in headings if rank("groups" if named_so else "exams", "group", heading)]
    rest = [heading for heading in headings if heading and heading not in together]
    named = all(rank("exams", "exam", heading) or rank("exams", "title", heading) for heading in rest)
    return bool(together and rest) and named


def unit_of(heading: str) -> str | None:
    words = set(words_of(heading))
    if words & {"minutes", "minute", "mins", "min", "m"}:
        return "minutes"
    return "hours" if words & {"hours", "hour", "hrs", "hr", "h"} else None


def kinds_named(label: str) -> list[str]:
    words = words_of(label)
    pieces = {*words, *(first + second for first, second in itertools.pairwise(words))}
    pieces |= {piece.removeprefix("exam") for piece in pieces} | {
        piece.removesuffix("list") for piece in pieces
    }
    pieces |= {piece.removesuffix("s") for piece in pieces}
    return [kind for kind, names in _NAME_WORDS.items() if not pieces.isdisjoint(_keys(names))]
