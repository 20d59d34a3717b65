"""Notes on a wish or a department as it is entered, since neither can cause a violation."""

from collections.abc import Iterator, Sequence

from examshift.timetables.domain.state import Pair
from examshift_engine import unmet_wishes
from examshift_engine.messages import message
from examshift_engine.model import changes

MOST_WISHES = 5  # the dearest; the list of rules has the rest


def notes_on_entry(events: Sequence[object], before: Pair, after: Pair) -> list[str]:
    return [*_new_wishes(events, after), *_respelt_departments(events, before, after)]


def _new_wishes(events: Sequence[object], after: Pair) -> Iterator[str]:
    added = (event for event in events if isinstance(event, changes.ConstraintAdded))
    wishes = {rule for event in added for rule in event.rules if rule.weight}
    unmet = [one for one in unmet_wishes(*after) if one.constraint in wishes] if wishes else []
    for one in unmet[:MOST_WISHES]:
        says = "As the timetable stands, this wish is not met for {students:count student}: {wish}."
        yield message("wish_unmet", says, students=one.students, wish=one.message)
    if more := len(unmet[MOST_WISHES:]):
        yield message("more_wishes_unmet", "The same goes for {more} more of the new wishes.", more=more)


def _respelt_departments(events: Sequence[object], before: Pair, after: Pair) -> Iterator[str]:
    if not any(isinstance(event, changes.ExamAdded | changes.ExamChanged) for event in events):
        return
    old, new = ({exam.department for exam in problem.exams.values()} for problem, _ in (before, after))
    known = {_letters(name): name for name in sorted(old & new) if name}
    for name in sorted(new - old):
        if name and (alike := known.get(_letters(name))):
            says = "This makes a new department, {new}, beside {old}. If they are the same, write {old}."
            yield message("department_respelt", says, new=name, old=alike)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
