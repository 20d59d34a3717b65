"""A stored roster: how it is made, and how it follows illness and every change of the timetable."""

import csv
import io
import random

import pytest

from examshift.timetables.domain import rostering
from examshift.timetables.state_cache import StateCache
from examshift_engine.exam_day.rosters import solving
from tests.service.mail_support import moved
from tests.service.roster_support import SIX, Rostered, keys
from tests.service.support import CLASH, enrolled, ok

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
TABLE = """Invigilator,Name,Email,Unavailable,Most duties,Chief
i1,Zoë Ōno,zoe@example.edu,2027-05-10,,yes
i2,Ben Ames,,,1,no
i3,,,,,yes
"""


@pytest.fixture(autouse=True)
def _before_the_season(clock):
    clock("2027-05-01T09:00Z")


@pytest.fixture
def office(client, url):
    return Rostered(client, url)


@pytest.fixture
def no_search(monkeypatch):
    def forbid():
        monkeypatch.setattr(solving, "make_roster", lambda *_, **__: pytest.fail("a roster was searched for"))
        monkeypatch.setattr(rostering, "_found", type(rostering._found)())

    return forbid


def sheet(office, path):
    text = office.client.get(f"{office.url}/{path}", params={"format": "csv"}).content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def test_a_table_lists_the_invigilators_and_keeps_their_names_out_of_the_log(client, url):
    office, file = Rostered(client, url, people=()), {"file": ("staff.csv", TABLE.encode())}
    assert "upload their table" in office.post("roster", 409)["detail"]
    tried = ok(client.post(f"{url}/invigilators?dry_run=true", files=file))
    assert "3 new" in tried["assumptions"][0]
    assert office.get("invigilators")["items"] == office.get("contacts", q="Zoë")["items"] == []
    assert ok(client.post(f"{url}/invigilators", files=file))["roster"] is None
    listed = {one["invigilator"]["id"]: one["invigilator"] for one in office.get("invigilators")["items"]}
    assert (listed["i1"]["unavailable"], listed["i2"]["most_duties"], listed["i2"]["chief"]) == (
        ["1"],
        1,
        False,
    )
    zoe = {"person": "i1", "role": "invigilator", "name": "Zoë Ōno", "email": "zoe@example.edu"}
    assert office.get("contacts", q="Zoë")["items"] == [zoe]
    assert not any(word in str(office.get("events")) for word in ("Zoë", "zoe@", "Ames"))
    again = {"file": ("list.xlsx", client.get(f"{url}/invigilators?format=xlsx").content)}
    assert ok(client.post(f"{url}/invigilators", files=again))["events"] == 0
    office.post("roster")
    assert [row["name"] for row in sheet(office, "roster/hours")] == ["Zoë Ōno", "Ben Ames", ""]


@on_sqlite
def test_a_table_that_drops_days_off_and_limits_says_whose(client, url):
    ok(client.post(f"{url}/invigilators", files={"file": ("staff.csv", TABLE.encode())}))
    bare = {"file": ("staff.csv", b"invigilator\ni1\ni2\ni3")}
    notes = ok(client.post(f"{url}/invigilators?dry_run=true", files=bare))["assumptions"]
    assert {"This removes every day off of i1.", "This removes the limit on duties of i2."} <= set(notes)


@on_sqlite
def test_a_bad_table_names_its_row_and_stores_nothing(client, url):
    file = {"file": ("staff.csv", b"invigilator,email,most duties\ni1,a@example.edu,2\ni2,,lots\n")}
    (fault,) = ok(client.post(f"{url}/invigilators", files=file), 422)["errors"]
    assert (fault["source"], fault["row"]) == ("staff.csv", 3)
    assert ok(client.get(url))["version"] == 1
    assert ok(client.get(f"{url}/contacts?q=example"))["items"] == []


def test_illness_is_previewed_and_costs_nobody_else_a_duty(office):
    before, ill = office.duties(), office.staff("3")[0]
    tried = ok(office.client.post(f"{office.url}/roster/absences?dry_run=true", json={"invigilator": ill}))
    assert office.duties() == before
    done = office.away(ill)["roster"]
    assert done == tried["roster"]
    assert keys(done["lost"]) == {one for one in before if one[0] == ill} == before - office.duties()
    assert len(done["gained"]) == len(done["lost"])
    office.require_in_step()
    office.list(*SIX, "i7")
    assert not office.away(ill)["events"]
    back = office.post("roster/returns", invigilator=ill)
    assert (back["events"], back["roster"]["lost"]) == (1, [])


@on_sqlite
def test_absences_join_and_split_by_period_or_day(office):
    def spans():
        (own,) = (one for one in office.get("invigilators")["items"] if one["invigilator"]["id"] == "i1")
        return [(one["since"][8:13], one["until"] and one["until"][8:13]) for one in own["absences"]]

    office.away("i1", first="1", last="2027-05-10")
    office.away("i1", first="2027-05-11")
    assert spans() == [("10T09", None)]
    office.post("roster/returns", invigilator="i1", first="2027-05-11", last="3")
    assert spans() == [("10T09", "11T00"), ("12T11", None)]
    for wrong in (
        {"first": "3", "last": "1"},
        {"first": "Tuesday"},
        {"first": "2030-01-01"},
        {"last": "9999-12-31"},
    ):
        office.post("roster/absences", 422, invigilator="i1", **wrong)
    assert "did you mean i1?" in office.post("roster/absences", 404, invigilator="I1")["detail"]


@on_sqlite
def test_a_shortfall_is_named_everywhere_until_somebody_returns(office):
    for person in SIX[:3]:
        (*short,) = office.away(person, first="3", last="3")["roster"]["shortfalls"]
    assert [(one["period"], one["missing"], len(one["rooms"])) for one in short] == [("3", 1, 1)]
    assert office.get()["shortfalls"] == short
    warnings = office.get("publication-preview")["warnings"]
    assert [one["message"] for one in warnings if one["kind"] == "too_few_invigilators"] == [
        short[0]["message"]
    ]
    filled = office.post("roster/returns", invigilator="i2")["roster"]
    assert (filled["lost"], [one["invigilator"] for one in filled["gained"]]) == ([], ["i2"])
    assert office.get()["shortfalls"] == []


@on_sqlite
def test_only_an_enrolment_that_tips_a_room_searches_for_a_roster(office, no_search):
    before, tipped = office.duties(), office.push(enrolled("c2", "C"))
    assert (tipped["events"], tipped["assumptions"]) == (2, ["Roster changed: 1 duty given"])
    assert [one[1:] for one in office.duties() ^ before] == [("2", "HALL")]
    no_search()
    assert office.push(enrolled("c3", "C"))["events"] == 1


@on_sqlite
def test_another_exam_in_the_room_changes_nobodys_duty(client, url):
    office = Rostered(client, url, per=30)
    version = office.push(moved("B", "2") | {"rooms": ["HALL"]})["version"]
    assert office.get("events")["items"][-1]["summary"] == "Roster changed: 1 duty taken away"
    assert [one["exams"] for one in office.get()["duties"] if one["period"] == "2"] == [["B", "C"]]
    assert [one["change"] for one in office.get("roster/notices", publication=version)["items"]] == [
        "removed"
    ]


@on_sqlite
def test_extra_time_lengthens_the_duties_of_its_room(office):
    office.push({"type": "exam_changed", "exam": "C", "minutes": 90})
    assert [one["minutes"] for one in office.get()["duties"] if one["period"] == "2"] == [90]
    assert sum(int(row["minutes"]) for row in sheet(office, "roster/hours")) == 7 * 60 + 90


def test_a_proposal_shows_what_it_does_to_the_roster_and_accepting_does_that(office, no_search):
    office.push(CLASH)
    before, proposal = office.duties(), office.post("repairs")
    shown = proposal["roster"]
    assert [one[1:] for one in keys(shown["lost"])] == [("1", "LAB")]
    assert office.duties() == before
    no_search()
    accepted = office.post(f"proposals/{proposal['id']}/accept", roster=shown["digest"])
    assert accepted["roster"] | {"basis": shown["basis"]} == shown
    assert office.duties() == before - keys(shown["lost"]) | keys(shown["gained"])
    office.require_in_step()


@on_sqlite
def test_a_proposal_is_shown_afresh_once_its_invigilator_falls_ill(office):
    office.push(CLASH)
    made = office.post("repairs")
    (gained,), address = made["roster"]["gained"], f"proposals/{made['id']}"
    office.away(gained["invigilator"], first=gained["period"], last=gained["period"])
    assert (
        "look at the proposal again"
        in office.post(f"{address}/accept", 409, roster=made["roster"]["digest"])["detail"]
    )
    shown = office.get(address)["roster"]
    assert (
        office.post(f"{address}/accept", roster=shown["digest"])["roster"]["gained"]
        == shown["gained"]
        != [gained]
    )


@on_sqlite
def test_undo_gives_everyone_their_own_duties_back(office):
    before = office.get()["duties"]
    for change in (
        lambda: office.push(moved("A", "4")),
        lambda: office.away(office.staff("3")[0]),
        lambda: office.list(*SIX[2:]),
        lambda: office.post("roster", rules={"per": 30}),
        lambda: office.push({"type": "exam_cancelled", "exam": "D"}),
    ):
        version = change()["version"]
        assert office.get()["duties"] != before
        office.post("undo", version=version)
        assert office.get()["duties"] == before
    office.post("undo", version=3)
    assert (office.get()["made"], office.duties()) == (False, set())


@on_sqlite
def test_a_scenario_brings_its_duties_to_a_roster_that_has_changed_since(office):
    scenario = office.post("scenarios", 201, name="trial")["id"]
    trial = Rostered(office.client, f"/v1/timetables/{scenario}", people=())
    trial.push(moved("C", "4"))
    trial.list("i7", add=True)
    trial.post("roster/duties", invigilator="i7", period="4", room="HALL", instead_of=trial.staff("4")[0])
    office.away(ill := office.staff("3")[0])
    office.post(f"scenarios/{scenario}/update")
    assert trial.staff("3") == office.staff("3")
    office.post(f"scenarios/{scenario}/apply")
    assert (office.staff("2"), office.staff("4"), ill in office.staff("3")) == ([], ["i7"], False)
    office.require_in_step()


@on_sqlite
def test_duties_are_set_and_swapped_by_hand_within_the_rules(office):
    (chief, other), free = office.staff("1", "HALL"), office.free("1")
    place = {"period": "1", "room": "HALL"}
    assert "say whose place" in office.post("roster/duties", 409, invigilator=free[0], **place)["detail"]
    office.away(free[1], first="1", last="1")
    refused = office.post("roster/duties", 409, invigilator=free[1], instead_of=other, **place)
    assert f"{free[1]} is unavailable" in refused["detail"]
    office.post("roster/duties", invigilator=free[0], instead_of=other, chief=True, **place)
    assert office.staff("1", "HALL") == [free[0], chief]
    (in_lab,) = office.staff("1", "LAB")
    office.post("roster/swaps", invigilator=chief, period="1", other=in_lab, other_period="1")
    assert (office.staff("1", "LAB"), office.staff("1", "HALL")) == ([chief], [free[0], in_lab])
    office.post("roster/duties", invigilator=chief, instead_of=in_lab, **place)
    assert len(office.staff("1", "LAB")) == 1
    office.push(enrolled("c2", "C"))
    assert office.staff("1", "HALL") == [free[0], chief]
    office.require_in_step()


@on_sqlite
@pytest.mark.parametrize("now", ["2027-05-11T12:00Z", "2027-07-01T12:00Z"])
def test_duties_that_have_begun_are_history_until_corrected(office, clock, now):
    clock(now)
    done, (worker, _) = {one for one in office.duties() if one[1] < "3"}, office.staff("1", "HALL")
    stand_in, hours = office.free("1")[0], sheet(office, "roster/hours")
    office.push(enrolled("c2", "C"), {"type": "exam_changed", "exam": "A", "minutes": 30})
    assert sheet(office, "roster/hours") == hours
    office.away(worker, first="1")
    office.list(*(one for one in SIX if one != worker))
    office.post("roster", afresh=True)
    assert {one for one in office.duties() if one[1] < "3"} == done
    change = {"invigilator": stand_in, "period": "1", "room": "HALL", "instead_of": worker}
    assert "history" in office.post("roster/duties", 409, **change)["detail"]
    office.post("roster/duties", correction=True, **change)
    assert (stand_in, "1", "HALL") in office.duties()
    office.post("roster/no-shows", invigilator=stand_in, period="1")
    assert len(office.staff("1", "HALL")) == 1


@on_sqlite
def test_whoever_cannot_work_a_period_cannot_work_it_at_its_new_time(client, url):
    office = Rostered(client, url, [{"id": "i1", "unavailable": ["2"]}, "i2"], per=30)
    later = {"type": "period_added", "period": {"id": "2b", "start": "2027-05-11T10:00", "minutes": 120}}
    office.push(later, moved("C", "2b"), {"type": "period_removed", "period": "2"})
    assert office.get("invigilators")["items"][0]["invigilator"]["unavailable"] == ["2b"]
    assert office.staff("2b") == ["i2"]


@on_sqlite
@pytest.mark.parametrize("seed", range(2))
def test_whatever_happens_the_roster_is_in_step_and_replays_without_a_search(
    office, repo, clock, no_search, seed
):
    rng, client, url = random.Random(seed), office.client, office.url
    for step in range(40):
        clock(f"2027-05-{8 + step // 8:02}T12:00Z")
        person, period, exam = rng.choice(SIX), rng.choice("12345"), rng.choice("ABCD")
        version, room = rng.randint(5, max(5, office.get()["version"])), rng.choice(["HALL", "LAB"])
        path, body = rng.choice(
            [
                ("events", [moved(exam, period)]),
                ("events", [enrolled(f"s{step}", exam)]),
                ("events", [{"type": "exam_abandoned", "exam": exam}]),
                ("events", [{"type": "room_closed", "room": room, "periods": [period]}]),
                ("roster/absences", {"invigilator": person, "first": period, "last": period}),
                ("roster/returns", {"invigilator": person}),
                (
                    "roster/swaps",
                    {"invigilator": person, "period": period, "other": "i1", "other_period": "3"},
                ),
                ("undo", {"version": version}),
                ("revert", {"version": version}),
            ]
        )
        assert client.post(f"{url}/{path}", json=body).status_code in (200, 404, 409, 422)
        office.require_in_step()
    kept = office.get()
    no_search()
    repo.cache = StateCache()
    assert (office.get(), office.get("verification")["ok"]) == (kept, True)


@on_sqlite
def test_next_term_keeps_the_rules_and_none_of_the_people(office):
    term = office.post("next-term", 201, name="winter", start="2028-01-10")["id"]
    winter = Rostered(office.client, f"/v1/timetables/{term}", people=())
    assert (winter.get()["rules"]["per"], winter.get("invigilators")["items"]) == (2, [])


@on_sqlite
def test_a_viewer_reads_ids_and_changes_nothing(office):
    ok(office.client.put(f"{office.url}/contacts", json={"items": [{"person": "i1", "name": "Zoë"}]}))
    for role, reading in (("viewer", 200), ("observer", 403)):
        token = ok(office.client.post("/v1/tokens", json={"name": role, "role": role}), 201)["token"]
        headers = {"Authorization": f"Bearer {token}"}
        hours = office.client.get(f"{office.url}/roster/hours", headers=headers)
        assert (hours.status_code, "Zoë" in hours.text) == (reading, False)
        ill = office.client.post(f"{office.url}/roster/absences", json={"invigilator": "i1"}, headers=headers)
        assert ill.status_code == 403


@on_sqlite
def test_an_invigilator_is_exported_and_erased(office):
    office.push(CLASH)
    proposal = office.post("repairs")
    person = proposal["roster"]["gained"][0]["invigilator"]
    office.post(f"proposals/{proposal['id']}/accept")
    office.away(person, first="5", reason="jury service")
    ok(office.client.put(f"{office.url}/contacts", json={"items": [{"person": person, "name": "Zoë"}]}))
    held = office.get("personal-data", person=person)
    (log,) = held["logs"]
    assert keys(log["duties"]) == {one for one in office.duties() if one[0] == person}
    assert (log["invigilator"]["id"], len(log["absences"]), held["mentions"]) == (person, 1, {"proposals": 1})
    assert not any(f'"{other}"' in str(held).replace("'", '"') for other in SIX if other != person)
    ok(office.client.delete(f"{office.url}/personal-data", params={"person": person, "confirm": person}))
    assert office.get(f"proposals/{proposal['id']}")["roster"]["gained"][0]["invigilator"] == "[erased]"
    assert office.get("contacts", q="Zoë")["items"] == []


@on_sqlite
def test_hours_worked_are_those_of_duties_that_have_ended_within_the_dates(office, clock):
    def minutes(**query):
        text = office.client.get(f"{office.url}/roster/hours", params=query).content.decode("utf-8-sig")
        rows, people = list(csv.DictReader(io.StringIO(text))), office.get("invigilators", **query)["items"]
        sums = [sum(int(row[column]) for row in rows) for column in ("minutes", "minutes_worked")]
        assert sums == [sum(one[field] for one in people) for field in ("minutes", "minutes_worked")]
        return sums

    assert minutes() == [480, 0]
    clock("2027-05-11T08:30Z")  # the second period's one duty is under way
    assert minutes() == [480, 180]
    assert minutes(to="2027-05-11") == [240, 180]
    assert minutes(**{"from": "2027-05-11"}) == [300, 0]
    backwards = office.client.get(f"{office.url}/roster/hours?from=2027-05-12&to=2027-05-11")
    assert (backwards.status_code, "backwards" in backwards.text) == (422, True)


@on_sqlite
def test_a_roster_that_stays_as_it_is_is_not_said_to_change(office):
    assert office.post("roster")["roster"]["summary"] == "Invigilators keep their duties"


@on_sqlite
def test_a_shortfall_in_several_rooms_calls_them_rooms(client, url):
    office = Rostered(client, url, ["i1"])
    assert any("in rooms LAB and HALL" in one["message"] for one in office.get()["shortfalls"])
