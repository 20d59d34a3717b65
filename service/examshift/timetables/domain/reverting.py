"""Where a revert puts each exam, and what it has to leave."""

from dataclasses import replace

from examshift.timetables.domain.batches import next_time
from examshift.timetables.domain.state import State, same_place
from examshift_engine import Placement
from examshift_engine.messages import message
from examshift_engine.model.clock import periods_started, sat_papers, season_time


def placements_back_to(past: State, state: State) -> tuple[dict[str, Placement | None], list[str]]:
    """The placements that change, and notes on the exams that do not go back."""
    problem = state.problem
    now = season_time(problem, next_time(state))
    sat, started = sat_papers(*state.pair, now), periods_started(problem, now)
    placements: dict[str, Placement | None] = {}
    notes: list[str] = []
    for name, paper in problem.papers.items():
        current = wanted = state.timetable.get(name)
        if name in past.problem.papers:
            wanted = past.timetable.get(name)
        elif paper.kind == "accommodation" and current and paper.exam in placements:
            main = placements[paper.exam]
            wanted = main and replace(current, period=main.period)
            notes.append(f"Sitting {name} was added since, and follows its exam.")
        elif current:
            notes.append(f"Exam {name} was added since, and stays where it is.")
        split = wanted is not None and len(wanted.rooms) > 1
        if same_place(current, wanted) and (not split or current == wanted or name in sat):
            continue
        if name in sat:
            notes.append(
                message("stays_sat", "Exam {exam:exam} has been sat, and stays as it was.", exam=name)
            )
        elif wanted and (wanted.period not in problem.periods or not wanted.room_ids <= problem.rooms.keys()):
            says = "Exam {exam:exam} stays where it is, as its old period or room has been removed."
            notes.append(message("place_removed", says, exam=name))
        elif wanted and problem.positions[wanted.period] < started:
            says = "Exam {exam:exam} stays where it is, as {period:period} has already started."
            notes.append(message("stays_to_come", says, exam=name, period=wanted.period))
        else:
            placements[name] = wanted
    cancelled = (exam for exam in past.problem.exams if exam not in problem.exams)
    return placements, notes + [
        f"Exam {exam} was cancelled since, and stays cancelled." for exam in cancelled
    ]
