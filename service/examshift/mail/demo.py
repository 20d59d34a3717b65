"""Contacts for the demo university, at a domain that is reserved for examples."""

from examshift.mail import contacts
from examshift.timetables.caller import Caller
from examshift.timetables.queries.recipients import recipients_of
from examshift.timetables.repository import Repository

_ONE_IN = 60  # has no address, as in any real list


def add_contacts(repo: Repository, caller: Caller, timetable: str) -> None:
    given = [
        contacts.GivenContact(person=person, email=f"{person.lower()}@{role}.example.edu")
        for role, people in recipients_of(repo.state(timetable).problem).items()
        for place, person in enumerate(sorted(people), 1)
        if place % _ONE_IN
    ]
    contacts.put(repo, caller, timetable, given)
