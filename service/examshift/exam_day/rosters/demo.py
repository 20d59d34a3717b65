"""Invigilators for the demo university."""

from examshift.exam_day.rosters import commands, listing, queries
from examshift.exam_day.rosters.recording import RosterRecorded
from examshift.timetables.caller import Caller
from examshift.timetables.repository import Repository
from examshift_engine.exam_day.rosters.generate import generate_invigilators


def add_roster(repo: Repository, caller: Caller, timetable: str) -> RosterRecorded:
    listing.put(repo, caller, timetable, generate_invigilators(*repo.state(timetable).pair))
    return commands.make(repo, caller, timetable)


def fall_ill(repo: Repository, caller: Caller, timetable: str) -> RosterRecorded:
    """The chief of the next room to be used."""
    rooms = queries.roster(repo.state(timetable)).rooms
    return commands.report_away(
        repo, caller, timetable, next(one.chief for one in rooms if one.chief and not one.begun)
    )
