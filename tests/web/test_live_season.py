"""A season under way, as the officer meets it: the policy, clashes, acceptances, undo and the clock."""

from dataclasses import replace

import pytest

from examshift_engine import formats
from examshift_engine.model.policy import USUAL_SITTING_COST
from tests.service.support import CLASH, enrolled, ok, small
from tests.web.support import as_shown, link_to, tags_of, text_of, timetable

TUESDAY_NOON = "2027-05-11T11:00Z"  # A, B and C have been sat, and D is tomorrow
STANDING = {"notice_hours": 48, "never_earlier": True, "max_moved": 5}


@pytest.fixture
def base(api):
    return timetable(api)


def push(api, base, *events):
    return ok(api.post(f"/v1{base}/events", json=list(events)))


def stored(api, address):
    return ok(api.get(f"/v1{address if isinstance(address, str) else address.url.path}"))


def variant(api, **changed):
    problem, placed = small()
    return timetable(api, formats.export("json", replace(problem, **changed), placed).data)


def set_policy(api, base, **policy):
    ok(api.put(f"/v1{base}/policy", json=policy))


def test_the_standing_policy_is_set_shown_and_lifted(api, officer, base):
    page = officer.submit(officer.get(f"{base}/policy"), "/policy", **STANDING, reason="the senate's rule")
    assert "Hours of notice 48 Never bring an exam forward Yes Most exams moved 5" in text_of(page)
    assert stored(api, f"{base}/policy").items() >= STANDING.items()
    assert "Recorded" not in text_of(officer.submit(officer.get(f"{base}/policy"), "/policy"))
    officer.submit(officer.get(f"{base}/policy"), "/policy", never_earlier="", max_moved="")
    assert (
        stored(api, f"{base}/policy").items()
        >= (STANDING | {"never_earlier": False, "max_moved": None}).items()
    )
    refused = officer.post(f"{base}/policy", notice_hours=99999)
    assert (refused.status_code, "Hours of notice: " in text_of(refused)) == (422, True)


def test_weights_given_as_numbers_survive_the_forms(api, officer, base):
    weights = {"period": 9, "period_per_student": 3, "room": 2, "room_per_student": 1}
    set_policy(api, base, weights=weights)
    officer.submit(officer.get(f"{base}/policy"), "/policy", notice_hours=1)
    push(api, base, CLASH)
    request = stored(api, officer.submit(officer.get(f"{base}/repair"), "/repair"))["request"]
    assert (request["weights"], request["notice_hours"]) == (weights, 1)


@pytest.mark.parametrize("form", ["repair", "optimise"])
def test_a_form_starts_from_the_policy_and_overrides_it_once(api, officer, base, form):
    set_policy(api, base, **STANDING)
    push(api, base, CLASH)

    def ran_under(**changed):
        page = officer.submit(officer.get(f"{base}/{form}"), f"/{form}", **changed)
        if form == "optimise":
            officer.post(f"{page.url.path}/cancel")
        return stored(api, page)["request"].items()

    lifted = {"notice_hours": 0, "never_earlier": False, "max_moved": None, "sitting_cost": None}
    assert ran_under(**dict.fromkeys(lifted, "")) >= lifted.items()
    assert ran_under() >= (STANDING | {"sitting_cost": USUAL_SITTING_COST}).items()


def test_the_one_button_repair_keeps_to_the_policy_and_shows_its_limits(api, officer, base, clock):
    clock("2027-05-10T11:00Z")
    set_policy(api, base, notice_hours=72, sitting_cost=400)
    officer.record(base, "outage", periods="2")
    page = officer.submit(officer.get(base), "/repair")
    assert [move["after"]["period"] for move in stored(api, page)["moves"]] == ["5"]
    assert "Worked out for Mon 10 May 2027, 12:00" in text_of(page)
    assert "Hours of notice: 72 · cost of a special sitting: 400" in text_of(page)


def test_a_move_is_proposed_under_the_limits_that_it_was_ranked_under(api, officer, base):
    set_policy(api, base, never_earlier=True, max_moved=3)
    ranked = officer.get(f"{base}/move?id=D")
    assert "Review the move to Mon 10 May" not in ranked.text
    lifted = officer.get(f"{base}/move", params=as_shown(ranked, "/move", "get") | {"never_earlier": ""})
    assert "Review the move to Mon 10 May" in lifted.text
    request = stored(api, officer.submit(lifted, "/move", period="1"))["request"]
    assert (request["never_earlier"], request["max_moved"]) == (False, 3)


def test_sittings_are_priced_unless_turned_off_and_show_their_supervision(api, officer):
    problem, _ = small()
    big = {name: replace(problem.exams[name], head_count=4) for name in "AB"}
    base = variant(api, exams=problem.exams | big)
    push(api, base, CLASH)
    assert not stored(api, officer.post(f"{base}/repair", weights="fewest-exams", sitting_cost=""))[
        "arranged"
    ]
    page = officer.post(f"{base}/repair", weights="fewest-exams")
    (sitting,) = stored(api, page)["arranged"]
    exam, (room,) = sitting["change"]["exam"], sitting["change"]["rooms"]
    assert f"Tue 11 May 09:00 Overnight supervision {room}" in text_of(page)
    assert "No exam needs to move" not in text_of(page)
    assert "A proposal that arranges 1 special sitting is waiting" in text_of(officer.get(base))
    done = officer.submit(page, "/accept", reason="agreed")
    assert "Recorded as version 4. Repair accepted: 0 exams moved, 1 special sitting" in text_of(done)
    link = ok(api.post(f"/v1{base}/links", json={"kind": "student", "subject": "a2"}), 201)["secret"]
    for address in (
        f"{base}/exam?id={exam}",
        f"{base}/student?id=a2",
        f"{base}/room-lists?period=2",
        f"/my/{link}",
    ):
        assert "Overnight supervision" in text_of(officer.get(address)), address
    assert "Overnight supervision" not in text_of(officer.get(f"{base}/student?id=a3"))


@pytest.fixture
def three_clashes(api, base):
    """Their controls' names, by student."""
    extra = [
        {"id": name, "minutes": 60, "students": [student], "max_rooms": 0} for name, student in ("Ee", "Ff")
    ]
    push(api, base, *({"type": "exam_added", "exam": exam} for exam in extra))
    push(api, base, *({"type": "exam_moved", "exam": exam, "period": at} for exam, at in ("E2", "F3")))
    push(api, base, CLASH, enrolled("c1", "E"), enrolled("d1", "F"))
    return {one["students"][0]: f"settle-{one['id']}" for one in stored(api, base)["violations"]}


@pytest.mark.parametrize("on_a_proposal", [False, True])
def test_each_clash_is_settled_as_chosen_and_the_rest_is_repaired(
    api, officer, base, three_clashes, on_a_proposal
):
    page, action = officer.get(f"{base}/repair"), "/repair"
    if on_a_proposal:
        page, action = officer.submit(page, action, sitting_cost=1), "/again"
    chosen = {three_clashes["a2"]: "sitting", three_clashes["c1"]: "accept", three_clashes["d1"]: "move"}
    before = stored(api, base)["version"]
    refused = officer.submit(page, action, **chosen)
    assert "say why the violation is accepted" in text_of(refused)
    assert as_shown(refused, action).items() >= chosen.items()
    assert stored(api, base)["version"] == before
    rest = officer.submit(refused, action, reason="seen by the dean", sitting_cost=1)
    assert "2 changes." in text_of(rest)
    assert "given 1 accepted violation" in text_of(rest)
    assert ([move["exam"] for move in stored(api, rest)["moves"]], stored(api, rest)["arranged"]) == (
        ["F"],
        [],
    )
    assert [one["students"] for one in stored(api, base)["accepted"]] == [["c1"]]
    assert "special sitting" in text_of(officer.get(f"{base}/student?id=a2")).partition("Recent")[0]


def test_a_choice_that_cannot_be_met_is_explained_beside_the_form(api, officer, base):
    push(api, base, CLASH, {"type": "period_closed", "period": "2"})
    (clash,) = (one["id"] for one in stored(api, base)["violations"] if one["kind"] == "clash")
    refused = officer.post(f"{base}/repair", **{f"settle-{clash}": "sitting"})
    assert (refused.status_code, "No special sitting was found" in text_of(refused)) == (409, True)
    assert as_shown(refused, "/repair")[f"settle-{clash}"] == "sitting"
    assert "choose from the lists" in text_of(officer.post(f"{base}/repair", **{f"settle-{clash}": "toss"}))


def test_a_repair_that_only_reseats_says_who_changes_room(api, officer, base):
    officer.record(base, "seats", room="HALL", seats=3)
    page = officer.post(f"{base}/repair")
    (student,) = (line.split(",")[0] for line in officer.get(link_to(page, "as CSV")).text.splitlines()[1:])
    row = f"Drama Wed 12 May 09:00 HALL LAB 1 student: {student}"
    assert row in text_of(page)
    assert "No exam needs to move" not in text_of(page)
    done = officer.submit(page, "/accept", reason="agreed")
    assert row in text_of(officer.get(link_to(done, "See who must be told")))


def test_the_rest_of_an_impossible_repair_can_be_accepted(api, officer, base):
    officer.record(base, "edit-exam", exam="C", minutes=600)
    push(api, base, CLASH)
    page = officer.post(f"{base}/repair")
    cannot, _, rest = text_of(page).partition("The repair of the rest")
    assert "What cannot be mended Too long" in cannot
    assert "Proved minimal" in rest
    officer.submit(page, "/accept", reason="as far as it goes")
    assert [one["kind"] for one in stored(api, base)["violations"]] == ["duration"]


def test_a_stale_proposal_gives_its_new_price_or_can_be_asked_for_again(api, officer, base):
    push(api, base, CLASH)
    address = officer.post(f"{base}/repair", max_moved=2).url.path
    push(api, base, enrolled("late", "B"))
    assert "is now 130 , not 120. It was proved minimal for version 2" in text_of(officer.get(address))
    officer.record(base, "rule", kind="pinned", exam="B")
    page = officer.get(address)
    assert "Exam B has been pinned since" in text_of(page)
    again = stored(api, officer.submit(page, "/again"))
    assert ([move["exam"] for move in again["moves"]], again["request"]["max_moved"]) == (["A"], 2)


def test_an_accepted_violation_stays_on_show_and_can_count_again(api, officer, base):
    push(api, base, CLASH)
    form = officer.get(link_to(officer.get(f"{base}/exam?id=A"), "Accept…"))
    assert officer.submit(form, "/accept", reason=" ").status_code == 422
    page = officer.submit(form, "/accept", reason="sits both at once")
    assert stored(api, base)["feasible"]
    for path in ("", "/repair", "/exam?id=B", "/student?id=a2", "/period?id=1"):
        shown = text_of(officer.get(base + path)).partition("1 accepted violation")[2]
        assert "09:00 period. sits both at once" in shown, path
    assert "A Accepted 3/5 B Accepted 2/4" in text_of(officer.get(base))
    assert "No rule is broken" not in text_of(officer.get(base))
    officer.submit(officer.get(link_to(page, "Count again…")), "/count")
    assert not stored(api, base)["feasible"]


def test_a_violation_that_grew_since_it_was_shown_is_not_accepted(api, officer, base):
    push(api, base, CLASH)
    form = officer.get(link_to(officer.get(f"{base}/exam?id=A"), "Accept…"))
    push(api, base, enrolled("a3", "B"))
    assert officer.submit(form, "/accept", reason="just the one").status_code == 409


def test_the_confirmation_names_the_change_and_not_the_lapse_that_follows(api, officer, base):
    (clash,) = push(api, base, CLASH)["violations"]
    officer.post(f"{base}/violation/accept", id=clash["id"], reason="for now")
    page = officer.record(base, "move", exam="B", period="4")
    assert "version 5. Exam B moved to the Thu 13 May 09:00 period. 1 accepted violation" in text_of(page)
    assert link_to(page, "See who must be told").endswith("to=5&from=3")


def test_the_overview_and_the_grid_tell_what_was_sat(api, officer, base, clock):
    push(api, base, CLASH)
    assert "under way" not in text_of(officer.get(base))
    clock(TUESDAY_NOON)
    page = officer.get(base)
    assert "The season is under way. At Tue 11 May 2027, 12:00, 3 of 4 exams had started" in text_of(page)
    assert "Nothing needs repair" in text_of(page)
    assert "a2 has both" in text_of(page).partition("1 past violation")[2]
    rows = [tag.get("class") or tag.get("id") for name, tag in tags_of(page) if name == "tr"]
    assert rows[1:] == ["sat", "sat", "next", None, None]
    clock("2027-05-11T08:30Z")
    assert "09:00 Under way" in text_of(officer.get(base))


@pytest.mark.parametrize(
    ("form", "offered"), [("move", "345"), ("special_sitting_arranged", "345"), ("period_changed", "12345")]
)
def test_forms_that_place_exams_leave_out_periods_that_have_started(officer, base, clock, form, offered):
    clock(TUESDAY_NOON)
    options = (
        tag["value"] for name, tag in tags_of(officer.get(f"{base}/changes?form={form}")) if name == "option"
    )
    assert "".join(filter(str.isdigit, options)) == offered


def test_a_move_into_the_past_is_refused_in_the_preview(officer, base, clock):
    clock(TUESDAY_NOON)
    preview = text_of(officer.post(f"{base}/changes", form="move", exam="D", period="2"))
    assert "cannot be held in the Tue 11 May 09:00 period, which has already started" in preview
    assert "Tue 11 May" not in text_of(officer.get(f"{base}/move?id=D"))


def test_a_sat_exam_is_abandoned_from_its_page_and_gets_a_period_to_come(api, officer, base, clock):
    clock(TUESDAY_NOON)
    assert "Abandon" not in text_of(officer.get(f"{base}/exam?id=D"))
    form = officer.get(link_to(officer.get(f"{base}/exam?id=B"), "Abandon"))
    officer.submit(form, "/changes", intent="record")
    (move,) = stored(api, officer.post(f"{base}/repair"))["moves"]
    assert (move["exam"], move["after"]["period"] in "345") == ("B", True)


def test_a_sat_exam_is_never_blank_for_a_student_whose_sitting_was_not_placed(api, officer, base, clock):
    officer.record(base, "needs", student="a2", extra_time_percent=25)
    waiting = text_of(officer.get(f"{base}/student?id=a2"))
    assert "Mon 10 May 09:00 A Algebra 25% extra time To be confirmed" in waiting
    clock(TUESDAY_NOON)
    assert "Mon 10 May 09:00 Over A Algebra 25% extra time HALL" in text_of(
        officer.get(f"{base}/student?id=a2")
    )


def test_a_change_is_undone_from_its_confirmation_after_a_preview(api, officer, base):
    done = officer.record(base, "cancel", exam="B")
    push(api, base, {"type": "room_closed", "room": "LAB", "periods": ["1"]})
    preview = officer.get(link_to(done, "Undo"))
    assert "This would cause 1 violation Room closed" in text_of(preview)
    assert "To be recorded Exam B added" in text_of(preview)
    assert stored(api, base)["version"] == 3
    assert officer.submit(preview, "/undo", reason="").status_code == 422
    assert ". Undid version 2: 1 exam put back." in text_of(officer.submit(preview, "/undo", reason="a slip"))
    assert stored(api, base)["placed"] == 4


def test_the_history_offers_one_undo_for_a_batch_and_a_stale_preview_is_refused(api, officer, base):
    officer.record(base, "withdraw", student="d1, d2", exam="D")
    page = officer.get(f"{base}/history")
    assert page.text.count("/undo?") == 1
    preview = officer.get(link_to(page, "Undo v2 to v3"))
    push(api, base, CLASH)
    assert officer.submit(preview, "/undo", reason="a slip").status_code == 409


def test_an_undo_says_what_stands_in_its_way(officer, base, clock):
    done = officer.record(base, "move", exam="B", period="2")
    clock(TUESDAY_NOON)
    page = officer.get(link_to(done, "Undo"))
    assert "cannot be undone: exam B has been sat" in text_of(page)
    assert "Reason for undoing" not in text_of(page)


def test_a_revert_previews_only_what_would_go_back(officer, base, clock):
    officer.record(base, "move", exam="B", period="2")
    officer.record(base, "move", exam="D", period="5")
    clock(TUESDAY_NOON)
    stays, _, goes = text_of(officer.get(f"{base}/revert?to=1")).partition("1 exam would go back")
    assert "Exam B has been sat" in stays
    assert ("Drama" in goes, "Botany" in goes) == (True, False)


def test_a_violation_that_no_cause_names_is_not_called_unmendable(api, officer, base):
    officer.record(base, "edit-exam", exam="C", minutes=600)
    push(api, base, CLASH)
    page = text_of(officer.post(f"{base}/repair", max_moved=0, sitting_cost=""))
    assert "What is left Those that no cause names may be mendable" in page
