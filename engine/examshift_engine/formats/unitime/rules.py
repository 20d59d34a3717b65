"""UniTime's distribution constraints and weights, as constraints and a profile."""

from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise

from examshift_engine.formats.limits import too_many
from examshift_engine.formats.unitime.elements import Document
from examshift_engine.model.constraints import (
    After,
    Constraint,
    DifferentDay,
    DifferentPeriod,
    SameDay,
    SamePeriod,
)
from examshift_engine.model.profile import Profile

PAIR_RULES: Mapping[str, type[SamePeriod | DifferentPeriod | SameDay | DifferentDay]] = {
    "same-period": SamePeriod,
    "different-period": DifferentPeriod,
    "same-day": SameDay,
    "different-day": DifferentDay,
}
MAX_PAIRS = 200_000  # a rule among n exams binds every pair of them
# The weights that have no counterpart, with UniTime's defaults.
OTHER_WEIGHTS = {
    "moreThanTwoADayWeight": 100,
    "distanceBackToBackConflictWeight": 25,
    "instructorBackToBackConflictWeight": 10,
    "instructorMoreThanTwoADayWeight": 100,
    "instructorDistanceBackToBackConflictWeight": 25,
    "periodSizeWeight": 1,
    "periodIndexWeight": 1e-7,
    "examRotationWeight": 0.001,
    "roomWeight": 0.1,
    "roomSizeWeight": 1e-4,
    "roomSplitDistanceWeight": 0.01,
    "moreThanOneADayWeight": 0,
    "distanceToStronglyPreferredRoomWeight": 0,
}


def read_constraints(document: Document, exams: Mapping[str, str]) -> Iterator[Constraint]:
    pairs = 0
    for element in (child for group in document.root.all("constraints") for child in group.children):
        named, kind = list(document.referred(element, "exam", exams)), element.tag
        if not document.flag(element, "hard", True):
            document.drop(f"soft {kind} constraints")
        elif kind in ("precedence", "precedence-rev"):
            in_order = named if kind == "precedence" else named[::-1]
            yield from (After(later, earlier) for earlier, later in pairwise(in_order))
        elif kind not in PAIR_RULES:
            document.drop(f"{kind[:60]} constraints")
        elif kind.startswith("same"):
            yield from (PAIR_RULES[kind](named[0], other) for other in named[1:])
        elif (pairs := pairs + len(named) * (len(named) - 1) // 2) > MAX_PAIRS:
            document.fault(element, "", too_many("pairs of exams to keep apart", pairs, MAX_PAIRS))
            return
        else:
            yield from (PAIR_RULES[kind](*pair) for pair in combinations(named, 2))


def read_profile(document: Document) -> Profile:
    def weight(name: str, default: float) -> int:
        stated = document.number(name, default)
        kept = min(max(round(stated), stated > 0), 10**6)
        if kept != stated:
            document.notes.append(f"Weights are whole numbers here, so {name} is {kept} and not {stated:g}.")
        return int(kept)

    back_to_back, across_days = (
        weight("backToBackConflictWeight", 10),
        document.switch("isDayBreakBackToBack"),
    )
    lost = [name for name, default in OTHER_WEIGHTS.items() if document.number(name, default)]
    lost += ["largeWeight"] * (document.number("largeSize", -1) >= 0)
    lost += ["perturbationWeight", "roomPerturbationWeight"] * document.switch("mpp")
    if lost:
        document.drop(f"the weights {', '.join(lost)}", len(lost))
    if split := weight("roomSplitWeight", 10):
        document.notes.append("A split costs the same for each further room; UniTime squares their number.")
    return Profile(
        name="unitime",
        two_in_a_row=0 if across_days else back_to_back,
        proximity=(back_to_back,) if across_days else (),
        period_penalty=weight("periodWeight", 1),
        split=split,
    )
