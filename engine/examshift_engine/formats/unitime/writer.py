"""Writing a problem and its timetable as UniTime's XML."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from xml.sax.saxutils import quoteattr

from examshift_engine.formats.unitime.elements import INSTRUCTOR, not_carried_over
from examshift_engine.formats.unitime.rules import OTHER_WEIGHTS, PAIR_RULES
from examshift_engine.model.constraints import After
from examshift_engine.model.constraints.shapes import PeriodRule, RoomRule
from examshift_engine.model.entities import Timetable
from examshift_engine.model.inputs import values_of
from examshift_engine.model.papers import SITTING_MARK, Paper
from examshift_engine.model.problem import Problem

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS: Mapping[type, str] = {rule: tag for tag, rule in PAIR_RULES.items()}
_WEIGHTS_KEPT = ("two_in_a_row", "period_penalty", "split")
_NOT_WEIGHTS = (
    "name",
    "front_load_exams",
    "front_load_periods",
    "scripts_a_day",
    "spare_seats",
    "spare_percent",
    "sparse_percent",
    "spread_periods",
    "hardship_exams",
    "hardship_hours",
)


def _tag(tag: str, children: Iterable[str] = (), /, **attributes: object) -> str:
    """An attribute that is None is left out."""
    given = (
        (key, str(v).lower() if isinstance(v, bool) else str(v))
        for key, v in attributes.items()
        if v is not None
    )
    opening = tag + "".join(f" {key}={quoteattr(_NOT_IN_XML.sub(' ', value))}" for key, value in given)
    inner = "\n".join(children).replace("\n", "\n  ")
    return f"<{opening}>\n  {inner}\n</{tag}>" if inner else f"<{opening}/>"


class _Numbers:
    """UniTime's ids are integers. Any other id is given a number, and goes in `name`."""

    def __init__(self, tag: str, ids: Iterable[str], mark: str = "") -> None:
        own = re.compile(rf"{mark}(0|[1-9][0-9]{{0,17}})")
        kept = {name: found[1] if (found := own.fullmatch(name)) else None for name in ids}
        taken = set(kept.values())
        free = (text for number in count(1) if (text := str(number)) not in taken)
        self.of = {name: number or next(free) for name, number in kept.items()}
        self.names = {name: None if number else name for name, number in kept.items()}
        self._references = {name: f'<{tag} id="{number}"/>' for name, number in self.of.items()}

    def references(self, ids: Iterable[str]) -> list[str]:
        return [self._references[name] for name in ids]


def write_examtt(problem: Problem, timetable: Timetable) -> bytes:
    remark = "".join(f"<!-- {note} -->\n" for note in notes_on(problem, timetable))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{remark}{_Writer(problem, timetable).root()}\n'.encode()


def _weight_across_days(problem: Problem) -> int:
    profile = problem.profile
    return profile.proximity[0] if len(profile.proximity) == 1 and not profile.two_in_a_row else 0


def notes_on(problem: Problem, timetable: Timetable) -> tuple[str, ...]:
    """What UniTime has no place for."""
    exams, rooms, papers = problem.exams.values(), problem.rooms.values(), problem.papers.values()
    kinds = [
        rule.kind
        for rule in problem.constraints
        if not rule.weight and not isinstance(rule, (After, PeriodRule, RoomRule, *_TAGS))
    ]
    counts = {
        "sittings and the needs behind them, which become exams of their own": sum(
            p.kind != "main" for p in papers
        ),
        "features, which become the rooms that an exam may use": sum(bool(p.features) for p in papers),
        "attendance, which becomes an exam's size": sum(exam.attendance != 1 for exam in exams),
        "take-home exams": sum(exam.id not in problem.papers for exam in exams),
        "seat counts in split exams": sum(len(placement.rooms) > 1 for placement in timetable.values()),
        "sites of rooms": sum(bool(room.site) for room in rooms),
        "shared rooms, which UniTime allows only to the exams that share one now": sum(
            r.shared for r in rooms
        ),
        "gaps in after rules": sum(
            isinstance(rule, After) and (rule.min_gap > 0 or rule.max_gap is not None)
            for rule in problem.exam_rules
        ),
        "wishes": len(problem.wishes),
        "departments of exams": sum(bool(exam.department) for exam in exams),
        "suites of rooms": sum(bool(room.suite) for room in rooms),
        **{f"{kind.replace('_', ' ')} rules": kinds.count(kind) for kind in dict.fromkeys(kinds)},
        "accepted violations": len(problem.acceptances),
        "minutes of break between exams": problem.break_minutes,
    }
    kept = (*_WEIGHTS_KEPT, *_NOT_WEIGHTS, *["proximity"] * bool(_weight_across_days(problem)))
    kept += () if any(room.penalty for room in rooms) else ("room_penalty",)
    weights = [name for name, value in values_of(problem.profile).items() if value and name not in kept]
    lost = [f"{what} ({number:,})" for what, number in counts.items() if number]
    lost += [f"the weights {', '.join(weights)}"] * bool(weights)
    return (not_carried_over(lost),) if lost else ()


class _Writer:
    def __init__(self, problem: Problem, timetable: Timetable) -> None:
        self._problem, self._timetable = problem, timetable
        self._periods, self._rooms = _Numbers("period", problem.periods), _Numbers("room", problem.rooms)
        self._exams = _Numbers("exam", problem.papers)
        self._rules = defaultdict(list)
        for rule in problem.rules:
            self._rules[rule.exam].append(rule)
        self._occupants = defaultdict(list)
        for paper, placement in timetable.items():
            for room in placement.room_ids:
                self._occupants[placement.period, room].append(paper)

    def root(self) -> str:
        problem, papers = self._problem, self._problem.papers.values()
        parts = [
            _tag(
                "parameters", (_tag("property", name=name, value=v) for name, v in self._parameters().items())
            ),
            _tag("periods", self._period_tags()),
            _tag("rooms", self._room_tags()),
            _tag("exams", map(self._exam_tag, papers)),
            _tag("students", self._people("student", {paper.id: paper.students for paper in papers}, "")),
            _tag(
                "instructors",
                self._people("instructor", {paper.id: paper.staff for paper in papers}, INSTRUCTOR),
            ),
            _tag("constraints", self._constraint_tags()),
        ]
        return _tag(
            "examtt", parts, version="1.0", year=problem.period_list[0].start.year, timezone=problem.timezone
        )

    def _parameters(self) -> dict[str, object]:
        profile, across_days = self._problem.profile, _weight_across_days(self._problem)
        return {
            "backToBackConflictWeight": across_days or profile.two_in_a_row,
            "isDayBreakBackToBack": bool(across_days),
            "checkForPeriodOverlaps": not self._problem.overlaps_ignored,
            "periodWeight": profile.period_penalty,
            "roomSplitWeight": profile.split,
            **dict.fromkeys(OTHER_WEIGHTS, 0),
        }

    def _period_tags(self) -> Iterator[str]:
        for period in self._problem.period_list:
            start = period.start
            yield _tag(
                "period",
                id=self._periods.of[period.id],
                name=self._periods.names[period.id],
                length=period.minutes,
                day=start.date(),
                time=start.time(),
                start=60 * start.hour + start.minute,
                penalty=period.penalty,
                closed=period.closed or None,
            )

    def _unavailable(self, is_away: Iterable[str]) -> list[str]:
        away = set(is_away)
        return [_tag("period", id=n, available=False) for name, n in self._periods.of.items() if name in away]

    def _room_tags(self) -> Iterator[str]:
        for room in self._problem.rooms.values():
            closed = self._unavailable(name for name in self._problem.periods if not room.is_open(name))
            number, name = self._rooms.of[room.id], self._rooms.names[room.id]
            yield _tag(
                "room",
                closed,
                id=number,
                name=name,
                size=room.seats,
                alt=room.seats,
                shared=room.shared or None,
            )

    def _exam_tag(self, paper: Paper) -> str:
        problem, rules = self._problem, self._rules[paper.id]
        periods = [
            period.id
            for period in problem.period_list
            if not period.closed
            and paper.minutes <= period.minutes
            and all(rule.allows(period) for rule in rules if isinstance(rule, PeriodRule))
        ]
        rooms = [
            room.id
            for room in (problem.rooms.values() if paper.max_rooms else ())
            if paper.features <= room.features
            and all(rule.allows(room) for rule in rules if isinstance(rule, RoomRule))
        ]
        children = self._periods.references(periods) + self._rooms.references(rooms)
        if placement := self._timetable.get(paper.id):
            used = [seating.room for seating in placement.rooms if paper.max_rooms]
            beside = {other for room in used for other in self._occupants[placement.period, room]} - {
                paper.id
            }
            if beside:
                children.append(
                    f"<canShareRoom>{','.join(sorted(self._exams.of[o] for o in beside))}</canShareRoom>"
                )
            children.append(
                _tag(
                    "assignment", self._periods.references([placement.period]) + self._rooms.references(used)
                )
            )
        name = self._exams.names[paper.id]
        return _tag(
            "exam",
            children,
            id=self._exams.of[paper.id],
            name=name and name.replace(SITTING_MARK, " "),
            title=problem.exams[paper.exam].title or None,
            length=min(paper.total_minutes, 1440),
            alt=False,
            maxRooms=paper.max_rooms,
            size=None if paper.seats == len(paper.students) else paper.seats,
        )

    def _people(self, tag: str, by_paper: Mapping[str, frozenset[str]], mark: str) -> Iterator[str]:
        papers = defaultdict(list)
        for paper, people in by_paper.items():
            for person in people:
                papers[person].append(paper)
        numbers = _Numbers(tag, sorted(papers), mark)
        for person, number in numbers.of.items():
            needs = self._problem.people.get(person)
            children = self._exams.references(papers[person]) + (
                self._unavailable(needs.unavailable) if needs else []
            )
            yield _tag(tag, children, id=number, name=numbers.names[person])

    def _constraint_tags(self) -> Iterator[str]:
        known = self._problem.papers.keys()
        for number, rule in enumerate(self._problem.rules, 1):
            if isinstance(rule, After) and known >= set(rule.exams):
                yield _tag("precedence", self._exams.references([rule.other, rule.exam]), id=number)
            elif type(rule) in _TAGS and known >= set(rule.exams):
                yield _tag(_TAGS[type(rule)], self._exams.references(rule.exams), id=number)
