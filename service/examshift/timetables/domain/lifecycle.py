"""Events about a timetable as a whole: its name, archiving, its scenarios, and a new term's exams."""

from typing import ClassVar, Literal

from pydantic.dataclasses import dataclass

from examshift_engine import Exam, Person, Placement
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.changes.exams import Placing
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD
from examshift_engine.model.papers import counted_papers
from examshift_engine.model.seating import SeatPlan
from examshift_engine.model.tracked import Tracked


class Cataloguing(Reasoned):
    """Changes how a timetable is listed, and none of its contents."""

    def apply(self, draft: Draft) -> None:
        """What it says is kept beside the timetable."""


@dataclass(frozen=True, kw_only=True, config=RECORD)
class TimetableRenamed(Cataloguing):
    """The timetable has a new name. Its id stays."""

    sentence = "Renamed to {name}"

    name: str
    type: Literal["timetable_renamed"] = "timetable_renamed"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ArchivingSet(Cataloguing):
    """An archived timetable is read-only. A scenario is archived when it is applied, as `applied_version`."""

    sentence = "{what}"

    archived: bool
    applied_version: int | None = None
    type: Literal["archiving_set"] = "archiving_set"

    def details(self) -> dict[str, object]:
        if self.applied_version:
            return {"what": f"Applied to the live timetable, as its version {self.applied_version}"}
        return {"what": "Archived" if self.archived else "Taken out of the archive"}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ScenarioBranched(Cataloguing):
    """The import before this is a copy of timetable `parent` at `base_version`."""

    sentence = "Branched from version {base_version} of the live timetable"

    parent: str
    base_version: int
    type: Literal["scenario_branched"] = "scenario_branched"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Merged(Placing):
    """The placements of a merge. The events around this one bring the facts."""

    alters_what_was_sat = True
    rewrites_history: ClassVar[bool] = False

    placements: dict[str, Placement | None]
    seat_plans: dict[str, SeatPlan]
    unmoved: tuple[str, ...] = ()  # those of `placements` that only get new seat counts

    def apply(self, draft: Draft) -> None:
        draft.place_all(self.placements, rewrites_history=self.rewrites_history)
        for exam, plan in self.seat_plans.items():
            draft.seat_plans.pop(exam, None)
            draft.keep_seating(draft.papers[exam], dict(plan.students.items()))

    def details(self) -> dict[str, object]:
        moved = self.placements.keys() - self.unmoved
        return {"exams": f": {counted_papers(moved)} moved" * bool(moved)}


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ScenarioApplied(Merged):
    """What `authors` changed in a scenario, up to its `scenario_version`, now holds here."""

    sentence = "Scenario {name} applied{exams}"

    scenario: str
    name: str
    scenario_version: int
    authors: tuple[str, ...] = ()
    type: Literal["scenario_applied"] = "scenario_applied"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ScenarioUpdated(Merged):
    """A scenario takes in what has happened in the live timetable, up to `base_version`."""

    sentence = "Brought up to version {base_version} of the live timetable{exams}"
    rewrites_history = True  # what was really sat overrules what was tried

    base_version: int
    type: Literal["scenario_updated"] = "scenario_updated"


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ExamsImported(Reasoned):
    """A new term's exams and people replace those that were there. An exam that stays keeps its rules."""

    sentence = "Imported {exams:count exam} with {students:count student}"
    causes = ("unplaced",)

    exam_list: tuple[Exam, ...]  # a field called `exams` would hold ids
    people: tuple[Person, ...] = ()
    type: Literal["exams_imported"] = "exams_imported"

    def apply(self, draft: Draft) -> None:
        exams = {exam.id: exam for exam in self.exam_list}
        with draft.editing(*{**draft.exams, **exams}):
            draft.exams, draft.special_sittings = Tracked(exams), {}
            draft.people = {person.id: person for person in self.people}

    def details(self) -> dict[str, object]:
        students = set[str]().union(*(exam.students for exam in self.exam_list))
        return {"exams": len(self.exam_list), "students": len(students)}

    def concerns(self) -> list[tuple[str, str]]:
        return [("person", person.id) for person in self.people]


CatalogueEvent = TimetableRenamed | ArchivingSet | ScenarioBranched | ScenarioUpdated
LifecycleEvent = CatalogueEvent | ScenarioApplied | ExamsImported
