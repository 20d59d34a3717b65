"""Where an exam could go, said in people."""

from dataclasses import dataclass

from examshift.web.words import Words, label, sentence
from examshift_engine.messages import Message, counted, listed
from examshift_engine.model.constraints.shapes import StudentRule
from examshift_engine.model.destination import Destination, Destinations, Verdict
from examshift_engine.words import room_name

# An obstacle in a word or two, by the code of its message.
_OBSTACLES = {
    "past": "Past",
    "closed": "Closed",
    "too_long": "Too short",
    "away": "Absence",
    "no_room": "No room",
    "rooms_taken": "No room",
    "sitting_apart": "No room",
    "started": "Started",
    "pinned": "Pinned",
    "held": "Too soon",
    "only_earlier": "Earlier",
    "immovable": "Clash",
    "rival_only_earlier": "Clash",
    "moves_over_cap": "Over the cap",
}


@dataclass(frozen=True)
class Target:
    """`word` and `notes` fit on a button, and `says` is the whole of it."""

    verdict: Verdict
    word: str
    notes: list[str]
    says: str


def targets(found: Destinations, words: Words) -> dict[str, Target]:
    return {one.period: _target(one, found, words) for one in found.periods}


def barred_as_earlier(found: Destinations) -> bool:
    """Whether letting exams be brought forward might open a period."""
    return any(_code(one) in ("only_earlier", "rival_only_earlier") for one in found.periods)


def _code(one: Destination) -> str:
    return one.obstacle.phrase["code"] if isinstance(one.obstacle, Message) else ""


def _target(one: Destination, found: Destinations, words: Words) -> Target:
    if one.verdict == "here":
        return Target("here", "Here", [], "It is here now.")
    word, says = _OBSTACLES.get(_code(one), "A rule"), [words.line(one.obstacle)] if one.obstacle else []
    if one.verdict == "barred":
        return Target("barred", word, ["Not possible"], f"Not possible. {says[0]}")
    notes = []
    if one.verdict == "free":
        word, where = "Free", listed(map(room_name, one.rooms))
        # The proposal searches for longer, and may find rooms that cost less.
        says = [f"Free, for example in {where}." if where else "Free."]
        if one.rehoused:
            notes.append(f"{len(one.rehoused):,} to change room")
            says.append(f"{listed(words.codes(one.rehoused))} would then change room.")
    elif one.clashing:
        word, who = "Clash", _people(one)
        rivals = (name for met in one.violations if met.kind == "clash" for name in met.exams)
        others = words.codes(name for name in rivals if name not in found.papers)
        notes.append(who)
        says = [f"Clashes for {who}" + (f", with {listed(others)}." if others else ".")]
    elif one.violations:
        first = one.violations[0]
        word, says = label(first.kind), [words.line(first.message)]
        if isinstance(first.constraint, StudentRule):
            alike = (met for met in one.violations if met.constraint == first.constraint)
            who = counted(len({student for met in alike for student in met.students}), "student")
            notes.append(who)
            says = [f"Breaks a rule for {who}: {words.say(first.constraint.describe())}."]
    if one.verdict == "blocked":
        says.append("Other exams would have to move.")
    if one.back_to_back != found.back_to_back:
        says.append(f"Back to back: {counted(one.back_to_back, 'student')}, from {found.back_to_back:,} now.")
        if one.verdict == "free":
            change = one.back_to_back - found.back_to_back
            notes.append(f"{abs(change):,} {'more' if change > 0 else 'fewer'} back to back")
    if one.into_hardship:
        notes += [f"{one.into_hardship:,} into hardship"] * (one.verdict == "free")
        says.append(
            sentence(f"{counted(one.into_hardship, 'more student')} would have {words.hardship_rule()}")
        )
    return Target(one.verdict, word, notes, " ".join(says))


def _people(one: Destination) -> str:
    students = len({name for met in one.violations if met.kind == "clash" for name in met.students})
    staff = len(one.clashing) - students
    parts = [counted(students, "student")] * bool(students) + [f"{staff:,} of the staff"] * bool(staff)
    return " and ".join(parts)
