"""Students who change room in an exam that itself stays put."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from examshift.timetables.domain.state import State, moved_papers
from examshift_engine import formats


class Reseating(NamedTuple):
    exam: str
    period: str
    before: tuple[str, ...]
    after: tuple[str, ...]
    students: list[str]


def reseatings(before: State, after: State, reseated: Collection[str]) -> list[Reseating]:
    """The `reseated` of a diff, by exam and pair of rooms."""
    if not (wanted := set(reseated)):
        return []
    papers = after.problem.papers
    moved = (papers[name] for name in moved_papers(before.timetable, after.timetable) if name in papers)
    with_their_exam = {(paper.exam, student) for paper in moved for student in paper.students & wanted}
    groups = defaultdict(list)
    for one in formats.notices(before.pair, after.pair, as_placed=True):
        stays = one.person in wanted and (one.exam, one.person) not in with_their_exam
        if stays and one.change == "room" and one.before and one.after:
            groups[one.exam, one.after.period, one.before.rooms, one.after.rooms].append(one.person)
    return [Reseating(*place, students) for place, students in sorted(groups.items())]
