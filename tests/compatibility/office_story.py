"""The story's second part: an office's rules, publishing, mail, scenarios and next term."""

import json

from examshift.backup.recovering import record_restore
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from tests.service.support import enrolled, ok

RULES = [
    {"kind": "early", "exam": "D", "weight": 2},
    {"kind": "same_day", "exam": "A", "other": "B"},
    {"kind": "different_day", "exam": "A", "other": "C", "weight": 30},
    {"kind": "spread_out", "exam": "A", "other": "D", "days": 3, "weight": 10},
    {"kind": "forbidden_rooms", "exam": "A", "rooms": ["LAB"]},
    {"kind": "same_room", "exam": "A", "other": "C"},
    {"kind": "adjoining_rooms", "exams": ["D"], "weight": 5},
    {"kind": "student_gap", "min_gap": 1, "across_nights": True, "students": ["a1"], "weight": 4},
    {"kind": "exam_limit", "most": 2, "days": 2, "exams": ["A"]},
    {"kind": "rooms_in_use", "most": 2, "periods": ["1", "3"]},
    {"kind": "seats_in_use", "most": 9},
]


def event(type, **fields):
    return {"type": type, **fields}


def _facts(office):
    office.push(
        *(event("constraint_added", constraint=rule) for rule in RULES),
        *(event("room_changed", room=room, suite="ground floor") for room in ("HALL", "LAB")),
        event("exam_changed", exam="A", department="Mathematics"),
        event("room_added", room={"id": "TENT", "seats": 2}),
        event("period_added", period={"id": "9", "start": "2127-05-20T09:00:00", "minutes": 60}),
    )
    office.push(event("room_removed", room="TENT"), event("period_removed", period="9"))
    office.put("/policy", {"notice_hours": 12, "sitting_cost": 40})
    clash = office.push(enrolled("a2", "B"))
    (violation,) = (one["id"] for one in office.get()["violations"])
    office.post("/acceptances", {"violations": [violation], "reason": "supervised between the two"})
    office.post("/undo", {"version": clash})
    office.post("/undo", {"version": office.push(event("exam_abandoned", exam="C", reason="fire alarm"))})
    sheet = {"file": ("late.csv", b"action,Who,exam\nenrol,c2,C\n")}
    answers = {"options": json.dumps({"columns": {"changes": {"Who": "student"}}})}
    ok(office.client.post(f"{office.url}/changes", files=sheet, data=answers))


def _invigilators(office):
    office.put("/invigilators", {"items": [{"id": "i1", "unavailable": ["2"]}, {"id": "i2"}, {"id": "i3"}]})
    office.post("/roster", {"rules": {"per": 4}})
    office.post("/roster/absences", {"invigilator": "i2", "first": "3", "last": "3"})


def _seats(office):
    office.put("/seating", {"pattern": "alternate"})
    desks = {"file": ("seats.csv", b"room,row,seats\nHALL,A,3\nHALL,B,3\n")}
    ok(office.client.post(f"{office.url}/seating/desks", files=desks))
    office.post("/seating/broken-desks", {"room": "HALL", "broken": ["A1"]})
    office.post("/seating/renumbering", {})


def _scenarios(office):
    """Gives the one that is applied, and one that is still open."""
    applied, left = (office.post("/scenarios", {"name": name}, 201)["id"] for name in ("applied", "open"))
    for one in (applied, left):
        move = event("exam_moved", exam="D", period="5")
        ok(office.client.post(f"/v1/timetables/{one}/events", json=[move]))
    office.push(enrolled("c3", "C"))
    office.post(f"/scenarios/{applied}/update")
    office.post(f"/scenarios/{applied}/apply", {"reason": "agreed"})
    return applied, left


def _publishing(office):
    """Leaves a request to publish, and a footer, waiting for a second approver."""
    office.put("/contacts", {"items": [{"person": "d1", "name": "Zoë D", "email": "d1@example.edu"}]})
    office.put("/mail", {"enabled": True, "footer": "Ask at the desk.", "reply_to": "help@example.edu"})
    office.put("/public", {"enabled": True})
    office.post("/publications", {"rooms": False}, 201)
    office.post("/mail/mailings", {"people": "everyone", "note": "Rooms will follow."}, 202)
    office.post("/standing-links")
    office.post("/standing-links/revocations", {"person": "b1"})
    office.put("/publishing", {"second_approver": True})
    token = ok(office.client.post("/v1/tokens", json={"name": "asker", "role": "scheduler"}), 201)["token"]

    def ask(method, path, body):
        asker = {"Authorization": f"Bearer {token}"}
        return ok(office.client.request(method, office.url + path, json=body, headers=asker), 202)

    for decision in ("decline", "approve"):
        request = ask("POST", "/publications", {"rooms": True})["request"]["id"]
        office.post(f"/publication-requests/{request}/{decision}", {"reason": "checked"})
    request = ask("POST", "/mail/mailings", {"people": ["d1"], "note": "Bring your card."})["request"]
    office.post(f"/mail/requests/{request}/approve")
    office.push(enrolled("c4", "C"))
    ask("POST", "/publications", {})
    ask("PUT", "/mail", {"footer": "Ask your department."})


def write(office, hook, database_url):
    """Gives the addresses of its timetables, the live one first."""
    _facts(office)
    _seats(office)
    _invigilators(office)
    office.put("/name", {"name": "office, renamed"})
    office.put("/publishing", {"mode": "manual"})
    scenarios = _scenarios(office)
    _publishing(office)
    with Repository(ServiceSettings(database_url=database_url)) as repo, repo.database.write() as session:
        record_restore(session, office.url.rpartition("/")[2])
    # It comes after those, so that only the first part's webhook has messages waiting.
    office.post("/webhooks", {"url": hook, "follows": "published"}, 201)
    term = office.post("/next-term", {"name": "winter", "start": "2128-01-12"}, 201)["id"]
    sheet = [("files", ("enrolments.csv", b"student,exam\nw1,A\nw1,B\nw2,C\nw2,D\n"))]
    ok(office.client.post(f"/v1/timetables/{term}/exams", files=sheet))
    ok(office.client.put(f"/v1/timetables/{term}/archiving", json={"archived": True}))
    return [office.url, *(f"/v1/timetables/{one}" for one in (*scenarios, term))]


def questions(client, urls):
    for url in urls:
        yield from (f"{url}/{path}" for path in ("verification", "events?limit=1000", "policy"))
        for version in range(1, ok(client.get(url))["version"] + 1):
            yield f"{url}/export?format=json&version={version}"
            yield f"{url}?version={version}"
    url = urls[0]
    yield from ("/v1/timetables?all=true", f"/public/{url.rpartition('/')[2]}.json")
    yield from (f"{url}/{path}" for path in ("acceptances", "scenarios", "webhooks", "links", "public"))
    yield from (f"{url}/{path}" for path in ("publishing", "publications", "publication-requests"))
    yield from (f"{url}/{path}" for path in ("contacts", "mail", "mail/not-reached"))
    yield f"{url}/calendar?kind=student&subject=d1"
    yield from (
        f"{url}/{path}" for path in ("roster", "invigilators", "calendar?kind=invigilator&subject=i1")
    )
    for publication in ok(client.get(f"{url}/publications"))["items"]:
        yield f"{url}/publications/{publication['version']}/notices"
