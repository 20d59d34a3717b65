"""Papers: what the scorer and the solvers place. An exam is one paper, plus one for each of its sittings."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple

from examshift_engine.messages import counted
from examshift_engine.model.entities import Exam, Person, SpecialSitting

# A sitting's id is its exam's id, this mark and a suffix, so no exam's own id may hold the mark.
SITTING_MARK = "~"
_FEATURE = r"\((?:[^)]|\)\))*\)"
_NEED = rf"special\d+|extra\d+|separate\b|{_FEATURE}"
_SUFFIX = re.compile(rf"(?<=\S){SITTING_MARK}((?:{_NEED})(?:\+(?:{_NEED}))*)")


class Paper(NamedTuple):
    """Students who sit an exam together."""

    id: str
    exam: str
    kind: Literal["main", "accommodation", "special"]
    students: frozenset[str]
    staff: frozenset[str]
    seats: int
    minutes: int
    extra_minutes: int
    features: frozenset[str]
    max_rooms: int
    separate: bool  # shares a room only with other separate papers
    unnamed: int = 0  # candidates known only from a head count
    vacant: bool = False  # all its students are in sittings, so any rooms that it has do not count

    @property
    def size(self) -> int:
        return len(self.students) + self.unnamed

    @property
    def people(self) -> frozenset[str]:
        return self.students | self.staff if self.staff else self.students

    @property
    def total_minutes(self) -> int:
        return self.minutes + self.extra_minutes


def exam_of(paper: str) -> str:
    return paper.partition(SITTING_MARK)[0]


def students_in(papers: Collection[Paper]) -> int:
    """Each named student once, and those who are known only from a head count."""
    return len(set[str]().union(*(one.students for one in papers))) + sum(one.unnamed for one in papers)


def counted_papers(ids: Collection[str]) -> str:
    """Such as "120 exams and 26 sittings"."""
    sittings = sum(SITTING_MARK in name for name in ids)
    exams = [counted(len(ids) - sittings, "exam")] if len(ids) > sittings or not ids else []
    return " and ".join(exams + [counted(sittings, "sitting")] * bool(sittings))


def papers_of(exam: Exam, people: Mapping[str, Person], specials: Iterable[SpecialSitting]) -> list[Paper]:
    """The exam's main paper, then its sittings. `specials` are those of this exam."""
    if exam.window:
        return []
    students, sittings = exam.students, []
    for special in specials:
        needs = [people[student] for student in special.students if student in people]
        sittings.append(_sitting(exam, special.id, "special", special.students, needs))
        students -= special.students
    alike: dict[str, list[Person]] = defaultdict(list)
    for student in students & people.keys() if people else ():
        if people[student].needs_accommodation:
            alike[accommodation_id(exam, people[student])].append(people[student])
    for sitting_id, needs in sorted(alike.items()):
        apart = frozenset(person.id for person in needs)
        sittings.append(_sitting(exam, sitting_id, "accommodation", apart, needs))
        students -= apart
    unnamed = max(0, exam.head_count - len(exam.students))
    vacant = bool(sittings) and not students and not unnamed
    main = Paper(
        id=exam.id,
        exam=exam.id,
        kind="main",
        students=students,
        staff=exam.staff,
        seats=seats_for(exam, len(students) + unnamed),
        minutes=exam.minutes,
        extra_minutes=0,
        features=exam.features,
        max_rooms=0 if vacant else exam.max_rooms,
        separate=False,
        unnamed=unnamed,
        vacant=vacant,
    )
    return [main, *sittings]


def seats_for(exam: Exam, candidates: int) -> int:
    # Rounded first, so that 50 x 1.1 is 55 and not 56.
    return candidates if exam.attendance == 1 else math.ceil(round(candidates * exam.attendance, 6))


def accommodation_id(exam: Exam, person: Person) -> str:
    parts = [f"extra{person.extra_time_percent}"] if person.extra_time_percent else []
    parts += ["separate"] if person.separate_room else []
    # Escaped, so that different needs never spell the same id.
    parts += [f"({feature.replace(')', '))')})" for feature in sorted(person.features)]
    return f"{exam.id}{SITTING_MARK}{'+'.join(parts)}"


def sitting_in_words(sitting: str) -> str:
    """Such as "25% extra time, separate room", or nothing for an exam."""

    def words(need: str) -> str:
        if need.startswith("("):
            return need[1:-1].replace("))", ")")
        if need.startswith("extra"):
            return f"{need.removeprefix('extra')}% extra time"
        return "separate room" if need == "separate" else need.replace("special", "special sitting ")

    suffix = sitting.partition(SITTING_MARK)[2]
    whole = re.fullmatch(rf"(?:{_NEED})(?:\+(?:{_NEED}))*", suffix)
    return ", ".join(map(words, re.findall(_NEED, suffix))) if whole else suffix and words(suffix)


def paper_name(paper: str) -> str:
    """What a person calls an exam or sitting, such as "LAW101 (special sitting 2)"."""
    return f"{exam_of(paper)} ({sitting_in_words(paper)})" if SITTING_MARK in paper else paper


def paper_called(name: str, papers: Collection[str]) -> str:
    """The id of the sitting that has this name. Anything else is given back as it is."""
    if name in papers:
        return name
    sittings = (paper for paper in papers if SITTING_MARK in paper)
    return next((paper for paper in sittings if paper_name(paper).casefold() == name.casefold()), name)


def with_sittings_named(text: str) -> str:
    """For a finished sentence, since those in stored events may hold ids and have no parts."""
    if SITTING_MARK not in text:
        return text
    return _SUFFIX.sub(lambda found: f" ({sitting_in_words(found[0])})", text)


def _sitting(
    exam: Exam,
    sitting_id: str,
    kind: Literal["accommodation", "special"],
    students: frozenset[str],
    needs: list[Person],
) -> Paper:
    percent = max((person.extra_time_percent for person in needs), default=0)
    return Paper(
        id=sitting_id,
        exam=exam.id,
        kind=kind,
        students=students,
        staff=frozenset(),
        seats=len(students),
        minutes=exam.minutes,
        extra_minutes=-(-exam.minutes * percent // 100),
        features=exam.features.union(*(person.features for person in needs)),
        max_rooms=exam.max_rooms,
        separate=any(person.separate_room for person in needs),
    )
