"""Gathering a published timetable's entries into one booking for each exam."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.codes import CodeReader, Codes, sections_in
from examshift_engine.formats.tables.cells.names import bare
from examshift_engine.formats.tables.published.entries import Entry
from examshift_engine.formats.tables.published.times import When
from examshift_engine.formats.tables.sections import parts_by_course
from examshift_engine.formats.tables.table import ReadState, Row
from examshift_engine.messages import listed
from examshift_engine.model.papers import SITTING_MARK

Sections = Mapping[str, Mapping[str, Set[str]]]
"""By course, the students of each section."""

_REPEATED = (
    "exam {exam} is in another period on row {row}, and nothing says who sits which. Say with "
    "{option:columns} which column gives the section, in the enrolments too; "
    "or give {option:repeated_exams=parts} if all its students sit both"
)
_LOST_SECTION = (
    "the sections of exam {exam} are at different times, and none of its rows is for the students of "
    "section {sections:ids}; add one, or say with {option:columns} which column gives their section"
)


@dataclass(frozen=True)
class Line:
    """An entry as it concerns one of the exams in its cell. `students` are those known to be meant."""

    entry: Entry
    codes: Codes
    section: str
    students: frozenset[str] | None = None


@dataclass
class Booking:
    """`exam` is its `course`, unless the course's sections or papers are at different times."""

    exam: str
    course: str
    when: When
    lines: list[Line]
    students: frozenset[str]
    rooms: dict[str, int | None] = field(default_factory=dict)
    head_count: int = 0
    is_sitting: bool = False  # a special sitting that only its students' own rows tell of

    @property
    def row(self) -> Row:
        return self.lines[0].entry.row

    @property
    def title(self) -> str:
        titles = (line.entry.row.get("title", values.prose, "") or line.codes.title for line in self.lines)
        return next(filter(None, titles), "")

    @property
    def is_gone(self) -> bool:
        """An exam that is arranged elsewhere stays, unplaced, if it has students to lose."""
        return self.when.fate == "cancelled" or (self.when.fate == "elsewhere" and not self.students)

    @property
    def roomless(self) -> bool:
        return all(line.entry.place.roomless for line in self.lines)


class Bookkeeper:
    """`students` has every known exam. `sections` is asked for only when a course has several."""

    def __init__(
        self,
        students: Mapping[str, Set[str]],
        reading: ReadState,
        sections: Callable[[], Sections] = dict,
        codes: CodeReader | None = None,
    ) -> None:
        self._students, self._reading, self._read_sections = students, reading, sections
        self._codes = codes or CodeReader(students, reading)
        self._courses: dict[str, list[Line]] = defaultdict(list)
        self._apart: list[str] = []
        self._with_specials: list[str] = []

    @cached_property
    def _sections(self) -> Sections:
        return self._read_sections()

    @cached_property
    def _known_parts(self) -> dict[str, dict[str, str]]:
        """By course, the exams that an earlier timetable made of its sections, each with its label."""
        return parts_by_course(self._students.keys() - self._courses.keys())

    def book(self, entries: Iterable[Entry]) -> dict[str, Booking]:
        for entry in entries:
            if codes := entry.row.need("exam", self._codes.read):
                section = " ".join(entry.row.text("section").split()) or codes.section
                for exam in codes.exams:
                    self._courses[exam].append(Line(entry, codes, section))
        found = {
            one.exam: one for course, lines in self._courses.items() for one in self._of_course(course, lines)
        }
        if self._apart:
            note = "Sections or papers at different times are exams of their own"
            self._reading.assume(f"{note}: those of {listed(self._apart)}.")
        if self._with_specials:
            note = "Students whose rows give another time than the others' have a special sitting"
            self._reading.assume(f"{note}: in {listed(self._with_specials)}.")
        return found

    def _of_course(self, course: str, lines: list[Line]) -> list[Booking]:
        enrolled = frozenset(self._students.get(course, ()))
        groups = _grouped(lines, lambda line: line.section)
        by_section = self._sections.get(course, {}) if enrolled and len(groups) > 1 else {}
        if by_section or any(line.entry.students for line in lines):
            groups = _with_students(groups, by_section, enrolled)
        earlier = {} if course in self._students else self._known_parts.get(bare(course), {})
        if any(len(_starts(group)) > 1 for group in groups.values()):
            if not earlier and (found := self._with_sittings(course, lines, enrolled)):
                return found
            return self._papers(course, lines, enrolled, earlier)
        if earlier:
            return self._as_before(course, groups, earlier)
        whens = {label: self._when(course, group) for label, group in groups.items()}
        knows_who = all(line.students is not None for group in groups.values() for line in group)
        timed = {label for label, when in whens.items() if when.fate is None}
        if knows_who:
            kept = [label for label, group in groups.items() if label in timed or _students_of(group)]
        else:
            kept = [
                label
                for label in groups
                if label in timed or (whens[label].fate == "pending" and not enrolled)
            ]
        if left := groups.keys() - kept if kept else ():
            note = "Sections with no time of their own were left out, such as"
            self._reading.assume(f"{note} {quoted(f'{course} {min(left)}'.strip())}.", "untimed sections")
        groups = {label: groups[label] for label in kept} or groups
        can_part = knows_who or not enrolled
        kinds = {
            (w.fate, w.start, w.window, w.minutes if can_part else 0) for w in map(whens.__getitem__, groups)
        }
        if len(kinds) == 1 or not timed:
            lines = [line for group in groups.values() for line in group]
            return [self._booking(course, course, lines, enrolled)]
        if not can_part:
            return self._papers(course, lines, enrolled, earlier)
        if unnamed := enrolled.difference(*map(_students_of, groups.values())):
            lost = [section or "''" for section, students in by_section.items() if students & unnamed]
            params = {"exam": quoted(course), "sections": lost}
            lines[0].entry.row.fault(
                question("section_unlisted", _LOST_SECTION, "columns", **params), "section"
            )
        self._apart.append(course)
        return [
            self._booking(_part(course, label), course, group, _students_of(group))
            for label, group in groups.items()
        ]

    def _with_sittings(self, course: str, lines: list[Line], enrolled: frozenset[str]) -> list[Booking]:
        """Where the rows name each student at one time, those who differ have a special sitting."""
        timed = [
            replace(one, students=frozenset(one.entry.students)) for one in lines if not one.entry.when.fate
        ]
        if not all(line.students and line.entry.when.start for line in timed):
            return []
        groups = [
            group for _, group in sorted(_grouped(timed, lambda one: str(one.entry.when.start)).items())
        ]
        everyone = _students_of(timed)
        if sum(len(_students_of(group)) for group in groups) > len(everyone):
            return []
        # With no majority the earliest is the exam, since a special sitting should follow it.
        main = next((group for group in groups if 2 * len(_students_of(group)) > len(everyone)), groups[0])
        found = [self._booking(course, course, main, enrolled)]
        for number, group in enumerate((group for group in groups if group is not main), 1):
            sitting = self._booking(
                f"{course}{SITTING_MARK}special{number}", course, group, _students_of(group)
            )
            found.append(replace(sitting, is_sitting=True))
        self._with_specials.append(course)
        return found

    def _papers(
        self, course: str, lines: list[Line], enrolled: frozenset[str], earlier: Mapping[str, str]
    ) -> list[Booking]:
        """A course at several times, with no sections to tell its students apart."""
        timed = [line for line in lines if line.entry.when.fate is None]
        groups = _grouped(timed, lambda line: str(line.entry.when.start or line.entry.when.window))
        papers = [self._booking(course, course, group, enrolled) for _, group in sorted(groups.items())]
        choices = ([paper.lines[0].section for paper in papers], [paper.title[:100] for paper in papers])
        labels = next((labels for labels in choices if len(set(labels)) == len(papers)), None)
        numbered = [f"({number})" for number in range(1, len(papers) + 1)]
        as_before = earlier and set(labels or numbered) & set(earlier.values())
        if self._reading.options.repeated_exams != "parts" and not as_before and (enrolled or not labels):
            first, second = sorted((paper.row for paper in papers), key=lambda row: row.number)[:2]
            where = str(first.number) + ("" if first.table is second.table else f" of {first.table.name}")
            params = {"exam": quoted(course), "row": where}
            second.fault(question("exam_repeated", _REPEATED, "repeated_exams", ["parts"], **params), "exam")
            return []
        self._apart.append(course)
        for paper, label in zip(papers, labels or numbered, strict=True):
            paper.exam = _part(course, label)
            paper.students = frozenset(self._students.get(paper.exam, enrolled))
        return papers

    def _as_before(
        self, course: str, groups: dict[str, list[Line]], earlier: Mapping[str, str]
    ) -> list[Booking]:
        """Sections that were once apart stay so, and keep their ids and students."""
        lines: dict[str, list[Line]] = defaultdict(list)
        for label, group in groups.items():
            named = [exam for exam, old in earlier.items() if old == label]
            named = named or [exam for exam, old in earlier.items() if sections_in(old) & sections_in(label)]
            for exam in named or ([_part(course, label)] if sections_in(label) else []):
                lines[exam] += group
        others = [line for label, group in groups.items() if not sections_in(label) for line in group]
        lines |= {exam: others for exam in earlier if exam not in lines and others}
        found = []
        for exam, group in lines.items():
            students = frozenset(self._students.get(exam, ()))
            if len(_starts(group)) <= 1:
                found.append(self._booking(exam, course, group, students))
            elif students:
                found += self._papers(exam, group, students, {})
            else:
                parts = _grouped(group, lambda line: line.section).items()
                found += [
                    self._booking(_part(course, label), course, part, students) for label, part in parts
                ]
        return found

    def _booking(self, exam: str, course: str, lines: list[Line], students: frozenset[str]) -> Booking:
        timed = [line for line in lines if line.entry.when.fate is None]
        return Booking(exam, course, self._when(course, lines), timed or lines, students)

    def _when(self, course: str, lines: list[Line]) -> When:
        """Of lengths that differ, as an extra-time room's does, the one that most candidates have."""
        timed = [line.entry for line in lines if line.entry.when.fate is None]
        if not timed:
            order = ("pending", "elsewhere", "cancelled")
            return min(
                (line.entry.when for line in lines), key=lambda when: order.index(when.fate or "pending")
            )
        weights: Counter[When] = Counter()
        for entry in timed:
            weights[entry.when] += len(entry.students) or entry.head_count or entry.seats or 1
        when = min(weights, key=lambda one: (one.minutes is None, -weights[one], one.minutes or 0))
        if len({one.minutes for one in weights} - {None}) > 1:
            note = "An exam whose rows differ in length has the length of most of its candidates"
            self._reading.assume(
                f"{note}, such as {quoted(course)}: {when.minutes} minutes.", "lengths differ"
            )
        return when


def _part(course: str, label: str) -> str:
    return f"{course} {label.replace('~', '-')}".strip()[:200]


def _grouped(lines: Iterable[Line], key: Callable[[Line], str]) -> dict[str, list[Line]]:
    groups = defaultdict(list)
    for line in lines:
        groups[key(line)].append(line)
    return dict(groups)


def _starts(lines: Iterable[Line]) -> set[object]:
    return {line.entry.when.start or line.entry.when.window for line in lines if line.entry.when.fate is None}


def _students_of(lines: Collection[Line]) -> frozenset[str]:
    return frozenset[str]().union(*(line.students or () for line in lines))


def _with_students(
    groups: dict[str, list[Line]], by_section: Mapping[str, Set[str]], enrolled: frozenset[str]
) -> dict[str, list[Line]]:
    named = frozenset[str]().union(*map(sections_in, groups))
    found = {}
    for label, lines in groups.items():
        sections = sections_in(label) or by_section.keys() - named
        students = frozenset[str]().union(*(by_section.get(section, ()) for section in sections))
        found[label] = [
            replace(line, students=enrolled & (line.entry.students or students)) for line in lines
        ]
    return found
