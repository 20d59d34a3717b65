"""The exams still to come, and which of them have no spare seat."""

from datetime import datetime
from functools import cache

from examshift_engine.model.clock import periods_started
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout
from examshift_engine.stress.report import FullExam, Headroom


def papers_to_come(layout: Layout, now: datetime | None) -> list[Paper]:
    started = periods_started(layout.problem, now)
    return [paper for papers in layout.by_period[started:] for paper in papers if not paper.vacant]


def find_headroom(problem: Problem, timetable: Timetable, now: datetime | None) -> Headroom:
    layout = Layout(problem, timetable)

    @cache
    def full_rooms(position: int) -> set[str]:
        rooms = layout.present(position).items()
        return {room for room, there in rooms if sum(n for _, n in there) >= problem.rooms[room].seats}

    papers, full = papers_to_come(layout, now), []
    for paper in papers:
        at, position = timetable[paper.id], layout.position[paper.id]
        during = (position, *problem.overlap(paper, position))
        if at.rooms and at.room_ids <= set[str]().union(*map(full_rooms, during)):
            rooms = tuple(seating.room for seating in at.rooms)
            full.append(FullExam(exam=paper.id, period=at.period, rooms=rooms, students=paper.size))
    return Headroom(
        exams=len(papers),
        enrolments=sum(paper.size for paper in papers),
        full_enrolments=sum(one.students for one in full),
        full=tuple(sorted(full, key=lambda one: -one.students)),
    )
