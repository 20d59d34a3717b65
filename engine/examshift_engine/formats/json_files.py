"""JSON: lists of events, profiles, and a whole problem with its timetable."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields, replace
from functools import cache
from typing import Any, Literal

from pydantic import Field, TypeAdapter, ValidationError
from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import limits, memory
from examshift_engine.formats.json_size import json_size
from examshift_engine.formats.limits import MAX_ROWS, Faults, blaming, quoted, validation_faults
from examshift_engine.formats.options import ChangeList, Imported, Origin, ReadOptions, unknown_profile
from examshift_engine.formats.text import numbered_lines
from examshift_engine.model.changes import Change
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.entities import Exam, Period, Person, Placement, Room, SpecialSitting, Timetable
from examshift_engine.model.failing_fast import SMALL, fail_fast
from examshift_engine.model.fields import RECORD, Minutes, PaperId
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import SEASON_PARTS, Problem, require_valid_timetable
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.model.seating import SeatPlan
from examshift_engine.model.violation import Acceptance


@dataclass(frozen=True, kw_only=True, config=RECORD)
class _Document:
    examshift: Literal[1] = 1  # the version of this layout
    timezone: str = "UTC"
    overlaps_ignored: bool = False
    profile: Profile = PROFILES["office"]
    periods: list[Period]
    rooms: tuple[Room, ...] = ()
    exams: list[Exam]
    people: tuple[Person, ...] = ()
    special_sittings: tuple[SpecialSitting, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    timetable: dict[PaperId, Placement] | None = None
    break_minutes: Minutes = 0
    policy: Policy = Field(default_factory=Policy)
    acceptances: dict[str, Acceptance] = Field(default_factory=dict)
    seat_plans: dict[str, SeatPlan] = Field(default_factory=dict)
    needs_when_sat: dict[str, dict[str, Person]] = Field(default_factory=dict)
    needs_set_aside: dict[str, dict[str, Person]] = Field(default_factory=dict)


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)
_SMALL_EVENT = 50  # values; a file has many events, and the faults of each add up
_FAULTY_EVENTS = 1000  # checking stops here, or with `partial` goes on with one fault for each event
_FAULTS_OF_AN_EVENT = 20


def _validated(kind: Any, value: object, small: int = SMALL) -> Any:
    fail_fast(kind, value, small)
    return _adapter(kind).validate_python(value)


def _require_within_limits(name: str, text: str) -> None:
    memory.require_room(name, characters := memory.CHARACTER * len(text))
    values, collections = json_size(text, limits.MAX_JSON_VALUES)
    if values > limits.MAX_JSON_VALUES or collections > limits.MAX_JSON_COLLECTIONS:
        most = (
            f"{limits.MAX_JSON_VALUES:,} values, of which {limits.MAX_JSON_COLLECTIONS:,} lists and objects"
        )
        raise InputError(Fault(f"this JSON goes past the limit of {most}", name))
    memory.require_room(name, characters + values * memory.JSON_VALUE + collections * memory.JSON_COLLECTION)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        seen: set[str] = set()
        repeated = next(key for key, _ in pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]
        raise InputError(f"an object has the key {quoted(repeated)} twice")
    return found


def _load(name: str, text: str) -> Any:
    _require_within_limits(name, text)
    return _parsed(name, text)


def _parsed(name: str, text: str, first_row: int = 1) -> Any:
    with blaming(name):
        try:
            return json.loads(text, object_pairs_hook=_unique_keys)
        except json.JSONDecodeError as error:
            message = f"this is not valid JSON: {error.msg.lower()} (column {error.colno})"
            raise InputError(Fault(message, row=first_row + error.lineno - 1)) from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError("this JSON is nested too deeply or holds a number that is too long") from None


def read_events(name: str, text: str, *, partial: bool = False, most: int | None = None) -> ChangeList:
    """An array of events, a single event, or one event on each line."""
    _require_within_limits(name, text)
    lines = list(numbered_lines(text)) if text.lstrip().startswith("{") else []
    # A line that was cut short need not hold up the others.
    is_whole = [line.startswith("{") and line.endswith("}") for _, line in lines]
    if not lines or not (all(is_whole) or (partial and 2 * sum(is_whole) > len(lines) and is_whole[0])):
        events = loaded if isinstance(loaded := _parsed(name, text), list) else [loaded]
        limits.refuse_events(len(events), most)
        return checked_events(events, name, partial=partial)
    limits.refuse_events(len(lines), most)
    if any(line.count('"') % 2 for _, line in lines):  # an open quote hides the next lines from a count
        _require_within_limits(name, text.replace('"', ""))
    events = []
    for row, line in lines:
        try:
            events.append(_parsed(name, line, row))
        except InputError as error:
            if not partial:
                raise
            events.append(InputError(error.faults[0]))  # without the frames that it holds
    return checked_events(events, name, partial=partial)


def checked_event(value: object) -> Change:
    """Raises `ValidationError`."""
    change: Change = _validated(Change, value, _SMALL_EVENT)
    return change


def checked_events(events: Iterable[object], name: str | None = None, *, partial: bool = False) -> ChangeList:
    """Events from their JSON values. With `partial`, a faulty one is a reject whose row is its number."""
    faults, changes, origins = Faults(MAX_ROWS) if partial else Faults(), list[Change](), []
    for number, event in enumerate(events, 1):
        many_faulty = number - len(changes) > _FAULTY_EVENTS
        if many_faulty and not partial:
            raise InputError(*faults.listed(), Fault(f"checking stopped at event {number:,}", name))
        if isinstance(event, InputError):
            faults.add(event.faults[0].message, name, number, "event")
            continue
        try:
            changes.append(checked_event(event))
            origins.append(Origin(name, number, "event"))
        except ValidationError as error:
            for fault in validation_faults(error, name)[: 1 if many_faulty else _FAULTS_OF_AN_EVENT]:
                field = (fault.field or "").partition(".")[2]  # the first part repeats the event's type
                if partial:
                    faults.add(fault.message, name, number, field or "event")
                else:
                    faults.add(fault.message, name, field=f"event {number}, {field}".removesuffix(", "))
    if not partial:
        faults.raise_any()
    return ChangeList(tuple(changes), rejects=tuple(faults.listed()), origins=tuple(origins))


def write_events(changes: Iterable[Change]) -> bytes:
    lines = [_adapter(Change).dump_json(change, exclude_none=True) for change in changes]
    return b"[\n" + b",\n".join(lines) + b"\n]\n"


def read_profile(name: str, text: str) -> Profile:
    """Weights by name. They edit the profile that `base` or `name` names, or else the office profile."""
    weights = _load(name, text)
    with blaming(name):
        if not isinstance(weights, dict):
            raise InputError('expected an object such as {"base": "office", "two_in_a_row": 40}')
        return edited_profile(weights)


def edited_profile(weights: dict[str, Any]) -> Profile:
    weights = dict(weights)
    base = weights.pop("base", None)
    if base is not None and str(base) not in PROFILES:
        raise InputError(Fault(unknown_profile(str(base)), field="base"))
    start = PROFILES.get(str(base or weights.get("name")), PROFILES["office"])
    profile: Profile = _validated(Profile, asdict(start) | weights)
    return profile


def read_document(name: str, text: str, options: ReadOptions) -> Imported:
    content = _load(name, text)
    with blaming(name):
        if not isinstance(content, dict) or "exams" not in content:
            raise InputError("this JSON is not a problem as examshift exports it: it has no list of exams")
        document: _Document = _validated(_Document, content)
        parts: dict[str, Any] = {one.name: getattr(document, one.name, {}) for one in fields(Problem)}
        parts["profile"] = options.profile_or(document.profile)
        if options.break_minutes is not None:
            parts["break_minutes"] = options.break_minutes
        parts["timezone"] = options.timezone or document.timezone
        history = {name: parts.pop(name) for name in SEASON_PARTS}
        problem = replace(Problem.of(**parts), **history)
        if problem.policy.now or problem.policy.pins:
            raise InputError(Fault("a standing policy has no now and no pins", field="policy"))
        require_valid_timetable(problem, document.timetable or {})
    return Imported(problem, document.timetable, "json")


def read_placements(name: str, text: str, problem: Problem) -> Timetable:
    """The timetable of an exported document, whatever problem stands beside it."""
    content = _load(name, text)
    with blaming(name):
        if not isinstance(content, dict) or content.get("timetable") is None:
            raise InputError("this JSON has no timetable")
        timetable: Timetable = _validated(dict[PaperId, Placement], content["timetable"])
        require_valid_timetable(problem, timetable)
    return timetable


def write_document(problem: Problem, timetable: Timetable) -> bytes:
    placements = {paper: timetable[paper] for paper in problem.papers if paper in timetable}
    document = _Document(
        timezone=problem.timezone,
        overlaps_ignored=problem.overlaps_ignored,
        profile=problem.profile,
        periods=list(problem.periods.values()),
        rooms=tuple(problem.rooms.values()),
        exams=list(problem.exams.values()),
        people=tuple(problem.people.values()),
        special_sittings=tuple(problem.special_sittings.values()),
        constraints=problem.constraints,
        timetable=placements or None,
        break_minutes=problem.break_minutes,
        policy=problem.policy,
        acceptances=dict(problem.acceptances),
        seat_plans=dict(problem.seat_plans),
        needs_when_sat={exam: dict(needs) for exam, needs in problem.needs_when_sat.items()},
        needs_set_aside={exam: dict(needs) for exam, needs in problem.needs_set_aside.items()},
    )
    return _adapter(_Document).dump_json(document, indent=1) + b"\n"
