"""Whole seasons through the API, judged from the exports alone: the engine has no say in what is right."""

import csv
import json
import random
import threading
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlmodel import select

from examshift.runs import automatic
from examshift.runs.execution import Execution
from examshift.store.tables import DeliveryRow
from examshift.webhooks import outbox
from tests.service.support import enrolled, ok, upload

ZONE = ZoneInfo("Europe/London")
DAYS, RESERVE_DAY = (12, 13, 14, 17, 18), 19  # of May 2027, across a weekend
STARTS = {
    f"{day}{name}": datetime(2027, 5, day, hour, minute, tzinfo=ZONE)
    for day in (*DAYS, RESERVE_DAY)
    for name, hour, minute in (("a", 9, 0), ("b", 13, 0), ("c", 16, 0))
}
END = datetime(2027, 5, RESERVE_DAY + 1, tzinfo=ZONE)
ROOMS = {"HALL": 14, "GYM": 12, "LAB": 9, "R1": 6, "R2": 4}
STUDENTS = [f"s{number}" for number in range(54)]
SECONDS = 60  # far more than is needed, so that no answer depends on the machine's speed


def university(rng):
    """Three programmes, each with a core exam too large for any one room."""
    exams = []
    for number, programme in enumerate("ABC"):
        cohort = STUDENTS[number::3]
        exams.append({"id": f"{programme}0", "students": cohort, "max_rooms": 3, "staff": [f"t{number}"]})
        for option in range(1, 5):
            students = {*rng.sample(cohort, rng.randint(3, 8)), rng.choice(STUDENTS)}
            exams.append({"id": f"{programme}{option}", "students": sorted(students), "max_rooms": 2})
    needs = [{"extra_time_percent": 25}, {"extra_time_percent": 25}, {"separate_room": True}]
    return {
        "timezone": ZONE.key,
        "periods": [
            {"id": name, "start": f"{at:%Y-%m-%dT%H:%M}", "minutes": 150, "closed": at.day == RESERVE_DAY}
            for name, at in STARTS.items()
        ],
        "rooms": [{"id": name, "seats": seats, "shared": name != "R2"} for name, seats in ROOMS.items()],
        "exams": [exam | {"minutes": rng.choice([60, 90, 120, 150])} for exam in exams],
        "people": [{"id": name} | need for name, need in zip(rng.sample(STUDENTS, 3), needs, strict=True)],
        "constraints": [
            {"kind": "after", "exam": "A2", "other": "A1"},
            {"kind": "different_day", "exam": "B0", "other": "B1"},
            {"kind": "required_rooms", "exam": "C1", "rooms": ["LAB", "R1"]},
            {"kind": "forbidden_periods", "exam": "C2", "periods": ["12a", "12b", "12c"]},
            {"kind": "room_exclusive", "exam": "B2"},
            {"kind": "allowed_periods", "exam": "C3", "periods": [p for p in STARTS if p >= "17"]},
        ],
    }


class Seat(NamedTuple):
    period: str
    room: str
    minutes: int


class View:
    """One version, as its exports show it."""

    def __init__(self, document, room_lists):
        self.texts = [document, room_lists]
        self.document = document = json.loads(document)
        self.placed = {
            paper: (at["period"], frozenset(one["room"] for one in at.get("rooms", ())))
            for paper, at in (document.get("timetable") or {}).items()
        }
        self.enrolled = {(one, exam["id"]) for exam in document["exams"] for one in exam.get("students", ())}
        self.specials = {
            one["id"]: (one["exam"], *sorted(one["students"])) for one in document.get("special_sittings", ())
        }
        self.seats, self.papers = {}, {}
        for row in csv.DictReader(room_lists.splitlines()):
            key = row["student"], row["exam"]
            assert key in self.enrolled - self.seats.keys(), f"{key} is listed twice, or not enrolled"
            self.seats[key] = Seat(row["period"], row["room"], int(row["minutes"]))
            self.papers[key] = row["sitting"] or row["exam"]

    def is_on(self, key, now):
        """Whether a student has a seat that no closure has postponed."""
        if (seat := self.seats.get(key)) is None:
            return False
        lost = any(one.get("closed") for one in self.document["periods"] if one["id"] == seat.period)
        started = STARTS[seat.period] <= now
        return self.papers[key] in self.sat(max(now, STARTS[seat.period])) or not (lost or started)

    def sat(self, now):
        """The papers that somebody sat: started, and not called off by a closure that counts."""
        lost = {one["id"] for one in self.document["periods"] if one.get("closed")}
        shut = {(one["id"], at) for one in self.document["rooms"] for at in one.get("closed_periods", ())}
        excused = {
            (one["kind"], paper, period)
            for one in self.document.get("acceptances", {}).values()
            for paper, period in one["periods"].items()
        }

        def held(paper, period, rooms):
            closures = {"period_closed"} if period in lost else set()
            closures |= {"room_closed" for room in rooms if (room, period) in shut}
            return STARTS[period] <= now and all((kind, paper, period) in excused for kind in closures)

        return {paper for paper in set(self.papers.values()) if held(paper, *self.placed[paper])}

    def is_close(self, special):
        if not {special, self.specials[special][0]} <= self.placed.keys():
            return False
        sitting, exam = (STARTS[self.placed[paper][0]] for paper in (special, self.specials[special][0]))
        days = (sitting.date() - exam.date()).days
        return sitting > exam and (days == 0 or (days == 1 and sitting.hour < 12))


def exports(client, url, version):
    answers = [
        client.get(f"{url}/export", params={"format": name, "version": version})
        for name in ("json", "room-lists")
    ]
    assert [answer.status_code for answer in answers] == [200, 200]
    return [answer.content.decode("utf-8-sig") for answer in answers]


class Season:
    """`done` counts what happened, `seen` holds each version's exports, and `story` explains a failure."""

    def __init__(self, client, clock, receiver, seed):
        self.client, self.repo, self.clock, self.seed = client, client.app.state.repo, clock, seed
        self.rng, self.done, self.story = random.Random(seed), Counter(), []
        self.recorded_at, self.is_automatic = {}, False
        self.set_time(STARTS["12a"] - timedelta(days=10))
        self.url = upload(client, json.dumps(university(self.rng)).encode(), f"season {seed}")
        self.id = self.url.rpartition("/")[2]
        self.webhook = ok(client.post(f"{self.url}/webhooks", json={"url": receiver}), 201)["id"]
        self.version, self.view = 1, View(*exports(client, self.url, 1))
        self.seen = {1: self.view.texts}

    def play(self):
        self.repair()
        assert self.get("")["feasible"]
        policy = {
            "notice_hours": (0, 24, 48)[self.seed % 3],
            "never_earlier": self.seed % 4 > 1,
            "sitting_cost": (40, None, 150, 40, 40)[self.seed % 5],
        }
        self.write("policy", "/policy", policy, method="PUT")
        self.recorded_at.clear()  # undoing the set-up would leave a dull season
        steps = [step for step, times in STEPS.items() for _ in range(times)]
        self.rng.shuffle(steps)
        # Automatic repair takes over at some point, and soon meets an exam that fits no period.
        takeover = self.rng.randrange(len(steps) // 4, 3 * len(steps) // 4)
        steps[takeover:takeover] = [Season.automate, Season.add_hopeless_exam]
        steps.insert(takeover + 8, Season.cancel_hopeless_exam)
        first = STARTS["12a"] - timedelta(days=2)
        # The clock skips the weekend, and sometimes lands on the very start of a period.
        hours = [first + timedelta(hours=hour) for hour in range(int((END - first).total_seconds()) // 3600)]
        hours = [hour for hour in hours if hour.weekday() < 5 and 6 <= hour.hour <= 20]
        for step, time in zip(steps, sorted(self.rng.choices(hours, k=len(steps))), strict=True):
            self.set_time(max(time, self.now))
            version = self.version
            step(self)
            if self.is_automatic:
                self.poll(expected=self.version > version)
            elif self.version > version and self.rng.random() < 0.5:
                self.repair()
        self.set_time(END + timedelta(hours=9))
        for step in (Season.enrol_clashing, Season.withdraw):
            step(self)
            version = self.version
            self.poll(expected=False)
            assert self.version == version, "automatic repair changed a season that is over"

    def set_time(self, time):
        self.now = time
        self.clock(time.astimezone(UTC).isoformat())

    def get(self, path, **params):
        return ok(self.client.get(self.url + path, params=params))

    def write(self, kind, path, body, *, method="POST", may=(200,), **allowances):
        """Gives whether it was recorded."""
        answer = self.client.request(method, self.url + path, json=body)
        self.story.append(f"{self.now:%d %H:%M} v{self.version} {kind} {body or path} {answer.status_code}")
        assert answer.status_code in may, answer.text
        recorded = self.check(kind, **allowances)
        assert answer.status_code == 200 or not recorded, "a refusal recorded something"
        self.done[kind if answer.status_code == 200 else f"{kind} refused"] += 1
        return recorded

    def push(self, kind, *events, **others):
        return self.write(kind, "/events", list(events), **others)

    # What must hold after every step

    def check(self, kind, *, calls_off=lambda paper, period, rooms: False, corrects_until=None):
        first, last = self.version, self.get("")["version"]
        if first == last:
            return False
        before, after = self.view, View(*exports(self.client, self.url, last))
        self.version, self.view, self.seen[last], self.recorded_at[last] = last, after, after.texts, self.now
        stayed = before.enrolled & after.enrolled
        moved = {key for key in stayed if before.seats.get(key, ())[:2] != after.seats.get(key, ())[:2]}
        changed = {key for key in stayed if before.seats.get(key) != after.seats.get(key)}
        self.story[-1] += "".join(
            f"\n      {paper}: {before.placed.get(paper)} -> {after.placed.get(paper)}"
            for paper in sorted(before.placed.keys() | after.placed.keys())
            if before.placed.get(paper) != after.placed.get(paper) and first > 1
        )
        self.check_nothing_is_put_in_the_past(before, after, moved, corrects_until)
        self.check_what_was_sat(before, after, changed, calls_off)
        # Whoever is still waiting for a time has nothing new to hear.
        waiting = {
            key for key in changed if not before.is_on(key, self.now) and not after.is_on(key, self.now)
        }
        self.check_everyone_is_told(first, last, moved - waiting, changed - waiting)
        if kind.startswith(("enrolment", "withdrawal")):
            assert not changed, f"an enrolment or withdrawal reseated {changed}"
        if kind.endswith("repair") and first > 1:
            self.check_repair(before, after)
        self.done["reseating"] += any(
            before.placed.get(paper) == after.placed.get(paper) and paper == after.papers.get(key)
            for key in moved
            if (paper := before.papers.get(key))
        )
        return True

    def check_nothing_is_put_in_the_past(self, before, after, moved, corrects_until):
        arrivals = [(paper, at[0]) for paper, at in after.placed.items() if at != before.placed.get(paper)]
        # Those who must sit a called-off exam again are regrouped by the needs that they have now.
        regrouped = {
            key
            for key in moved & after.seats.keys() & before.seats.keys()
            if before.seats[key].period == after.seats[key].period
            and after.papers[key] not in after.sat(self.now)
        }
        arrivals += [
            (after.papers[key], after.seats[key].period) for key in moved & after.seats.keys() - regrouped
        ]
        for paper, period in arrivals:
            if STARTS[period] <= self.now:
                corrected = corrects_until and STARTS[period] <= corrects_until
                empty = paper not in after.papers.values()
                assert corrected, f"{paper}, or a student of it, was put in {period}"
                assert empty or paper in after.sat(self.now), f"{paper} went back to be called off"
                self.done["record corrected"] += 1

    def check_what_was_sat(self, before, after, changed, calls_off):
        sat = {paper for paper in before.sat(self.now) if not calls_off(paper, *before.placed[paper])}
        altered = {
            key: (before.seats[key], after.seats.get(key)) for key in changed if before.papers.get(key) in sat
        }
        assert not altered, f"what was sat changed: {altered}"
        still_sat = after.sat(self.now)
        for paper in sat & set(after.papers.values()):
            assert after.placed[paper] == before.placed[paper], f"{paper} was sat, and has moved"
            assert paper in still_sat, f"{paper} was sat, and is now called off"

    def check_everyone_is_told(self, first, last, moved, changed):
        versions = {"from": first, "to": last}
        diff, notices = self.get("/diff", **versions), self.get("/notices", **versions)["items"]
        told = {(one["person"], one["exam"]): one["after"] for one in notices if one["role"] == "student"}
        assert changed <= told.keys(), f"no notice for {changed - told.keys()}"
        for key, said in told.items():
            seat = said and Seat(said["period"], "".join(said["rooms"]), said["minutes"])
            listed = self.view.seats[key] if self.view.is_on(key, self.now) else None
            if said and said["closed_rooms"]:
                (room,) = said["closed_rooms"]
                closure = next(one for one in self.view.document["rooms"] if one["id"] == room)
                assert closure.get("closed") or said["period"] in closure["closed_periods"]
                assert (said["rooms"], seat._replace(room=room)) == ([], listed)
            elif said and said["room_to_follow"]:
                assert (said["period"], listed) == (self.view.placed[key[1]][0], None)
            else:
                assert seat == listed, f"the notice for {key} differs from the room lists"
        outbox.fill(self.repo)
        with self.repo.database.read() as session:
            query = select(DeliveryRow.body).filter_by(webhook_id=self.webhook)
            (message,) = map(json.loads, session.exec(query.where(DeliveryRow.version > first)))
        students = {student for student, _ in moved}
        assert students <= set(diff["students"]), f"the diff lacks {students - set(diff['students'])}"
        assert students <= set(message["data"]["students"]), "the webhook leaves somebody out"
        assert message["type"] == "exams.moved" or not students

    def check_repair(self, before, after):
        was_close = {who: before.is_close(name) for name, who in before.specials.items()}
        sat = before.sat(self.now)
        for name, who in after.specials.items():
            self.done["sitting arranged"] += who not in was_close
            if was_close.get(who, True) and name not in sat:
                assert after.is_close(name), f"{name} is not close to its exam"
        policy = before.document.get("policy", {})
        soonest = self.now + timedelta(hours=policy.get("notice_hours", 0))
        for paper, (period, _) in after.placed.items():
            old, _ = before.placed.get(paper, (None, None))
            if "~" not in paper and period != old:
                assert STARTS[period] >= soonest, f"{paper} was moved at short notice"
                assert not (policy.get("never_earlier") and old and STARTS[period] < STARTS[old]), paper
                self.done["reserve day used"] += STARTS[period].day == RESERVE_DAY

    # The steps

    def periods(self, *, past):
        return [name for name, start in STARTS.items() if (start <= self.now) == past]

    def some_seat(self, *, past=False):
        """A student, an exam and a seat: of the kind asked for, if there is one."""
        seats = sorted(self.view.seats.items())
        wanted = [one for one in seats if (STARTS[one[1].period] <= self.now) == past]
        (student, exam), seat = self.rng.choice(wanted or seats)
        return student, exam, seat

    def any_seat(self):
        return self.some_seat(past=self.rng.random() < 0.35)

    def enrol(self):
        students = self.rng.sample([*STUDENTS, "late1", "late2", "late3"], self.rng.randint(1, 3))
        self.push("enrolment", *(enrolled(student, self.any_seat()[1]) for student in students))

    def enrol_clashing(self):
        seats = sorted(self.view.seats.items())
        clashes = [
            (STARTS[seat.period] <= self.now, student, other)
            for (student, _), seat in seats
            for other, (period, _) in sorted(self.view.placed.items())
            if period == seat.period and "~" not in other and (student, other) not in self.view.enrolled
        ]
        if clashes:
            _, student, exam = self.rng.choice([one for one in clashes if not one[0]] or clashes)
            self.push("enrolment with a clash", enrolled(student, exam))

    def withdraw(self):
        student, exam, _ = self.any_seat()
        self.push("withdrawal", enrolled(student, exam) | {"type": "student_withdrawn"})

    def change_person(self, kind, student, **needs):
        known = next((one for one in self.view.document.get("people", ()) if one["id"] == student), {})
        self.push(kind, {"type": "person_changed", "person": known | {"id": student} | needs})

    def change_extra_time(self):
        known = [one["id"] for one in self.view.document.get("people", ())]
        student = self.rng.choice(known) if known and self.rng.random() < 0.4 else self.any_seat()[0]
        self.change_person("extra time", student, extra_time_percent=self.rng.choice([0, 25, 25, 50]))

    def report_absence(self):
        student, _, seat = self.some_seat()
        self.change_person("absence", student, unavailable=[seat.period])

    def close_room(self, *, past=False):
        *_, seat = self.some_seat(past=past)
        if seat.room:
            self.push(
                "past outage" if STARTS[seat.period] <= self.now else "outage",
                {"type": "room_closed", "room": seat.room, "periods": [seat.period]},
                calls_off=lambda _, period, rooms: period == seat.period and seat.room in rooms,
            )

    def close_room_in_the_past(self):
        self.close_room(past=True)

    def close_room_for_good(self):
        self.push("room closed for good", {"type": "room_closed", "room": self.rng.choice(list(ROOMS))})

    def reopen_room(self):
        for room in [one["id"] for one in self.view.document["rooms"] if one.get("closed")][:1]:
            self.push("room reopened", {"type": "room_reopened", "room": room})

    def remove_seats(self):
        *_, seat = self.any_seat()
        if seat.room:
            taken = sum(one[:2] == seat[:2] for one in self.view.seats.values())
            seats = max(taken - self.rng.randint(1, 2), ROOMS[seat.room] // 2)
            self.push("fewer seats", {"type": "room_changed", "room": seat.room, "seats": seats})

    def lose_day(self, *, past=False):
        *_, seat = self.some_seat(past=past)
        lost = [name for name, start in STARTS.items() if start.day == STARTS[seat.period].day]
        self.push(
            "past day lost" if STARTS[seat.period] <= self.now else "day lost",
            *({"type": "period_closed", "period": name} for name in lost),
            calls_off=lambda _, period, rooms: period in lost,
        )
        closure = self.version
        if reserve := [name for name in self.periods(past=False) if STARTS[name].day == RESERVE_DAY]:
            self.push(
                "reserve day reopened", *({"type": "period_reopened", "period": one} for one in reserve)
            )
        return closure

    def lose_past_day(self):
        closure = self.lose_day(past=True)
        if self.rng.random() < 0.4:  # it was a mistake, found only after the repair
            self.repair()
            for version in (closure, self.version):
                self.undo(version)

    def abandon(self):
        student, exam, _ = self.some_seat(past=True)
        name = self.view.papers[student, exam]
        self.push(
            "abandoned",
            {"type": "exam_abandoned", "exam": name},
            calls_off=lambda paper, *_: (
                paper == name or (paper.startswith(f"{name}~") and "~special" not in paper)
            ),
        )

    def accept_violation(self):
        if violations := self.get("")["violations"]:
            chosen = self.rng.choice(violations)
            self.story.append(f"   accepting: {chosen['message']}")
            self.write(
                "violation accepted", "/acceptances", {"violations": [chosen["id"]], "reason": "agreed"}
            )

    def break_and_accept(self):
        breaks = [self.enrol_clashing, self.close_room_in_the_past, self.remove_seats, self.change_extra_time]
        self.rng.choice(breaks)()
        self.accept_violation()

    def move_by_hand(self):
        student, exam, seat = self.any_seat()
        paper, past = self.view.papers[student, exam], self.rng.random() < 0.3
        period = self.rng.choice([one for one in self.periods(past=past) if one != seat.period] or [None])
        if period:
            refused = past or paper in self.view.sat(self.now)
            move = {"type": "exam_moved", "exam": paper, "period": period}
            self.push("move into the past" if past else "move", move, may=[422 if refused else 200])

    def propose(self):
        found = ok(self.client.post(f"{self.url}/repairs", json={"seconds": SECONDS}))
        self.story.append(f"   proposal {found['id']}: {found['status']}, {found['rest']}, {found['cost']}")
        assert "optimal" in (found["status"], found["rest"]), "no repair of what can be mended"
        return found["id"] if found["moves"] or found["arranged"] or found["reseated"] else None

    def repair(self):
        if self.get("")["violations"] and (proposal := self.propose()):
            self.write("repair", f"/proposals/{proposal}/accept", None)

    def repair_hours_later(self):
        self.rng.choice([self.enrol_clashing, self.close_room, self.report_absence, self.remove_seats])()
        if proposal := self.propose():
            self.set_time(
                min(self.now + timedelta(hours=self.rng.choice([1, 3, 7])), END - timedelta(hours=1))
            )
            meanwhile = [self.enrol, self.withdraw, self.change_extra_time, self.move_by_hand, self.undo]
            for step in self.rng.sample(meanwhile, self.rng.randint(0, 2)):
                step()
            self.write("late repair", f"/proposals/{proposal}/accept", None, may=(200, 409))

    def undo(self, version=None):
        if versions := list(self.recorded_at):
            version = version or self.rng.choice(versions[-self.rng.choice([2, 6, 100]) :])
            self.write(
                "undo",
                "/undo",
                {"version": version},
                may=(200, 409),
                corrects_until=self.recorded_at[version],
            )

    def revert(self):
        if versions := list(self.recorded_at):
            self.write("revert", "/revert", {"version": self.rng.choice(versions[-12:])})

    def add_hopeless_exam(self):
        exam = {"id": "LONG", "minutes": 600, "students": ["s0"]}
        self.push("hopeless exam", {"type": "exam_added", "exam": exam})
        self.recorded_at.pop(self.version)

    def cancel_hopeless_exam(self):
        self.push("cancellation", {"type": "exam_cancelled", "exam": "LONG"})

    def automate(self):
        setting = {"mode": "accept", "max_cost": 10**9, "quiet_seconds": 0, "seconds": SECONDS}
        self.write("automation", "/auto-repair", setting, method="PUT")
        self.recorded_at.pop(self.version)
        self.is_automatic = True

    def poll(self, *, expected):
        """What the server's poller and a worker would do."""
        broken = self.get("")["violations"]
        automatic.start_due_repairs(self.repo)
        runs = [run for run in self.get("/runs")["items"] if run["state"] == "queued"]
        assert runs or not (expected and broken), "automatic repair has stopped"
        for run in runs:
            Execution(self.repo, run["id"], 0, threading.Event()).execute()
            run = self.get(f"/runs/{run['id']}")
            assert run["state"] == "finished", run["error"]
            found = self.get(f"/proposals/{run['proposal_id']}")
            self.story.append(
                f"{self.now:%d %H:%M} v{self.version} automatic {found['status']} {found['id']}"
            )
            assert "optimal" in (found["status"], found["rest"]), "no repair of what can be mended"
            accepted = self.check("automatic repair")
            assert accepted == bool(found["moves"] or found["arranged"] or found["reseated"])
            self.done["automatic repair"] += accepted
            self.done["automatic repair of the rest"] += accepted and found["status"] == "impossible"


# How often each comes in a season.
STEPS = {
    Season.enrol: 3,
    Season.enrol_clashing: 2,
    Season.withdraw: 3,
    Season.change_extra_time: 4,
    Season.report_absence: 2,
    Season.close_room: 1,
    Season.close_room_in_the_past: 1,
    Season.close_room_for_good: 1,
    Season.reopen_room: 1,
    Season.remove_seats: 2,
    Season.lose_day: 1,
    Season.lose_past_day: 1,
    Season.abandon: 1,
    Season.break_and_accept: 2,
    Season.accept_violation: 1,
    Season.move_by_hand: 4,
    Season.repair_hours_later: 4,
    Season.undo: 7,
    Season.revert: 2,
}
