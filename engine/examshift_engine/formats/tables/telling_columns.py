"""Columns of an enrolment table that are no status, and yet tell that some rows are not candidates'."""

import re
from operator import itemgetter

from examshift_engine.formats.tables import enrolment_words as words
from examshift_engine.formats.tables.cells.values import TICKS, flag
from examshift_engine.formats.tables.table import Table, Telling, is_blank
from examshift_engine.formats.tables.vocabulary import key_of, words_of

Meanings = dict[str, bool | None]

_SAMPLE = 200  # rows, which show most columns of names and dates for what they are
_FEW = 40
_MOST = 1000  # marks and places in a queue are many
_FEW_TERMS = 3  # more semesters than a year has are a student's stage
_DATED_TERM = re.compile(r"[0-9]{2}|spring|summer|autumn|fall|winter", re.IGNORECASE)


def telling(table: Table, column: int, answered: set[str]) -> Telling | None:
    """`answered` has the keys of the statuses that an option settles."""
    heading = table.headings[column]
    named = set(words_of(words.without_table(heading)))
    if named & words.HARMLESS or key_of(heading).endswith("name"):
        return None
    may_be_many = named & words.GRADE_WORDS or _is_queue(named)
    if not may_be_many and len({cells[column] for _, cells in table.rows[:_SAMPLE]}) > _FEW:
        return None
    distinct = {cells[column] for _, cells in table.rows}
    if len(distinct) > _MOST:
        return None
    values = sorted(value for value in distinct if not is_blank(value))
    if _is_term(named):
        is_asked = answered.intersection(map(key_of, values)) or _mixes_terms(table, column, values)
        return Telling(dict.fromkeys(values), of_terms=True) if is_asked else None
    meanings = _by_heading(named, values)
    if meanings is None:
        coded = words.GRADE_CODES if named & (words.GRADE_WORDS | words.REGISTRATION_WORDS) else ()
        meanings = {value: None for value in values if key_of(value) in coded or _hints_at_absence(value)}
    return Telling(meanings) if meanings else None


def _is_queue(named: set[str]) -> bool:
    return bool(named & words.QUEUE_WORDS) and named <= words.QUEUE_WORDS | words.PLACE_WORDS


def _by_heading(named: set[str], values: list[str]) -> Meanings | None:
    """The values that leave a row out, or may, under a heading such as "Sitting exam?" or "Exempt"."""
    if _is_queue(named):
        waiting = [value for value in values if value.casefold() not in TICKS or flag(value)]
        return {value: False if value.isdecimal() or value.casefold() in TICKS else None for value in waiting}
    told = named - words.HEADING_FILLER
    is_negated, told = bool(told & words.NEGATIONS), told - words.NEGATIONS
    if not told or not (told <= words.SITTING_WORDS or told <= words.ABSENCE_WORDS):
        return None
    of_exam = bool(named & words.EXAM_WORDS)
    if told <= words.ONLY_OF_EXAMS and not of_exam:
        return None
    yes_sits = (told <= words.SITTING_WORDS) != is_negated
    ticks = {value: flag(value) for value in values if value.casefold() in TICKS}
    others = [value for value in values if value not in ticks]
    if yes_sits and all(value.isdecimal() for value in ticks) and (others or not ticks):
        return None  # the first sitting and the second, or the main one and the resit
    is_audit = any(word.startswith("audit") for word in told)  # an auditor may sit the exam or not
    out = None if is_audit or (told & words.VAGUE_WORDS and not of_exam) else False
    meanings: Meanings = {value: out for value, ticked in ticks.items() if ticked != yes_sits}
    return meanings | dict.fromkeys(others)


def _hints_at_absence(value: str) -> bool:
    found = words_of(value)
    told = "".join(word for word in found if word not in words.VALUE_FILLER)
    return told in words.ABSENT_VALUES or bool(words.ABSENCE.search(" ".join(found)))


def _is_term(named: set[str]) -> bool:
    told = named - words.TERM_FILLER
    return (bool(told) and told <= words.TERM_WORDS) or named == {"academic", "year"}


def _mixes_terms(table: Table, column: int, terms: list[str]) -> bool:
    """Terms of the calendar are always in doubt. "1" and "2" are when an exam has rows of both."""
    if len(terms) < 2 or all(map(_DATED_TERM.search, terms)):
        return len(terms) > 1
    if len(terms) > _FEW_TERMS or table.ticked:
        return False
    pairs = set(map(itemgetter(table.columns["exam"][0], column), map(itemgetter(1), table.rows)))
    exams = [exam for exam, term in pairs if not is_blank(term)]
    return len(exams) > len(set(exams))
