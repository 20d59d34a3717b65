"""The small timetable with invigilators. At one for two candidates it needs 3, 1 and 4 in periods 1 to 3."""

from examshift.timetables.domain.invigilation import invigilation_of
from examshift.timetables.domain.rostering import roster_time
from examshift_engine.exam_day.rosters.checking import SHORTAGES, check_roster
from examshift_engine.model.clock import wall_clock
from tests.service.support import ok

SIX = [f"i{number}" for number in range(1, 7)]


class Rostered:
    def __init__(self, client, url, people=SIX, per=2):
        self.client, self.url = client, url
        if people:
            self.list(*people)
            self.post("roster", rules={"per": per})

    def list(self, *people, **body):
        items = [{"id": one} if isinstance(one, str) else one for one in people]
        return ok(self.client.put(f"{self.url}/invigilators", json={"items": items, **body}))

    def get(self, path="roster", **query):
        return ok(self.client.get(f"{self.url}/{path}".removesuffix("/"), params=query))

    def post(self, path, status=200, **body):
        return ok(self.client.post(f"{self.url}/{path}", json=body), status)

    def push(self, *events):
        return ok(self.client.post(f"{self.url}/events", json=events))

    def away(self, person, **body):
        return self.post("roster/absences", invigilator=person, **body)

    def duties(self, **query):
        return keys(self.get(**query)["duties"])

    def staff(self, period, room=None):
        """Each room's chief comes first."""
        duties = self.get()["duties"]
        return [
            one["invigilator"] for one in duties if one["period"] == period and room in (None, one["room"])
        ]

    def free(self, period):
        return [one for one in SIX if one not in self.staff(period)]

    def require_in_step(self):
        """The plain checker finds nothing but shortages, and those only where the roster owns up to them."""
        state = self.client.app.state.repo.state(self.url.rpartition("/")[2])
        problem, kept = state.problem, invigilation_of(state.problem)
        now = roster_time(problem, wall_clock())
        faults = check_roster(*state.pair, kept.available(problem), kept.duties, kept.rules, now=now)
        assert [one for one in faults if one.kind not in SHORTAGES] == []
        named = {(one["period"], room) for one in self.get()["shortfalls"] for room in one["rooms"]}
        assert {(one.period, one.room) for one in faults} == named, faults


def keys(duties):
    return {(one["invigilator"], one["period"], one["room"]) for one in duties}
