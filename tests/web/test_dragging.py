"""Moving an exam on the grid in Chromium, by mouse, keyboard and touch; and the grid on paper."""

from dataclasses import replace

import pytest

from examshift_engine import Room, formats, generate
from tests.service.support import CLASH, at, ok, small
from tests.web.support import Tab, timetable
from tests.web.test_browser import PHONE, serious_faults

CUT_SHORT = """() => [...document.querySelectorAll('#grid .exam b')].filter((code) => {
    const [box, cell] = [code.getBoundingClientRect(), code.closest('td').getBoundingClientRect()];
    return !box.width || box.right > Math.min(cell.right, innerWidth) + 1;
}).length"""


@pytest.fixture
def base(tab, service):
    address = timetable(service.client)
    tab.page.set_viewport_size({"width": 1366, "height": 1000})
    tab.sign_in(address)
    return address


def period_of(service, base, exam):
    rows = service.client.get(f"/v1{base}/export?format=csv").text.splitlines()
    return next(row.split(",")[1] for row in rows if row.startswith(f"{exam},"))


def proposals(service, base):
    return ok(service.client.get(f"/v1{base}/proposals"))["items"]


def move_over(page, target):
    box = target.bounding_box()
    page.mouse.move(box["x"] + 12, box["y"] + box["height"] / 2, steps=4)


def lift(page, exam):
    move_over(page, page.locator(f"[data-exam={exam}]").first)
    page.mouse.down()
    move_over(page, page.locator("#grid thead th").first)
    page.locator(".dock form").wait_for()


def test_a_drag_shows_each_periods_cost_and_a_drop_only_proposes(tab, service, base):
    page = tab.page
    lift(page, "A")
    assert page.locator("#grid [data-says]").all_inner_texts() == ["Here", "Clash", "No room", "Free", "Free"]
    move_over(page, page.locator("tr[data-period='2'] td").first)
    tab.sees("Clashes for 1 student, with C. Other exams would have to move.")
    move_over(page, page.locator("tr[data-period='4'] td").first)
    with page.expect_navigation():
        page.mouse.up()
    tab.sees("You asked for this move")
    assert period_of(service, base, "A") == "1"
    tab.fill("Reason for your decision", "the department asked")
    tab.go("Accept")
    assert period_of(service, base, "A") == "4"


def test_a_drop_on_the_panel_makes_way_and_waits_for_the_second_approver(tab, service, base):
    page = tab.page
    ok(service.client.put(f"/v1{base}/publishing", json={"mode": "manual", "second_approver": True}))
    page.goto(f"{base}?view=day")
    lift(page, "A")
    move_over(page, page.locator(".dock [data-period='2']"))
    with page.expect_navigation():
        page.mouse.up()
    tab.sees("a colleague must accept it")
    assert {move["exam"] for move in proposals(service, base)[0]["moves"]} == {"A", "C"}


def test_a_drop_on_a_closed_period_asks_for_nothing(tab, service, base):
    page = tab.page
    ok(service.client.post(f"/v1{base}/events", json=[{"type": "period_closed", "period": "4"}]))
    lift(page, "A")
    move_over(page, page.locator("tr[data-period='4'] td").first)
    page.mouse.up()
    tab.sees("Not possible. The Thu 13 May 09:00 period is closed.")
    tab.press("Put it back")
    assert page.locator("#grid [data-verdict], .dock:visible").count() == 0
    assert proposals(service, base) == []


def test_the_keyboard_does_the_same_and_says_so(tab, service, base):
    page = tab.page

    def focused():
        return page.evaluate("document.activeElement.title")

    def pick_up():
        page.keyboard.press("Space")
        page.locator(".dock button[data-period]:focus").wait_for()

    page.locator("[data-grid] a").first.focus()
    page.keyboard.press("ArrowDown")
    pick_up()
    said = page.locator("[aria-live]").text_content()
    assert said.startswith("Picked up A. Algebra: 3 students, now Mon 10 May 09:00. 2 periods free")
    assert focused().startswith("Thu 13 May 09:00. Free, for example in ")
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        assert serious_faults(page) == []
    page.keyboard.press("Escape")
    assert focused().startswith("A, Algebra")
    assert page.locator("[aria-live]").text_content() == "Put back. Nothing was changed."

    pick_up()
    page.keyboard.press("Home")
    page.keyboard.press("Enter")  # where it is already
    assert page.locator("[aria-live]").text_content().endswith("It is here now.")
    for key, reached in (
        ("ArrowDown", "Clashes for 1 student"),
        ("ArrowRight", "No suitable"),
        ("End", "Fri"),
    ):
        page.keyboard.press(key)
        assert reached in focused()
    with page.expect_navigation():
        page.keyboard.press("Enter")
    tab.sees("You asked for this move")
    (proposal,) = proposals(service, base)
    assert [(move["exam"], move["after"]["period"]) for move in proposal["moves"]] == [("A", "5")]


def test_a_phone_moves_an_exam_by_taps(browser, service):
    base = timetable(service.client)
    with browser.new_context(base_url=service.url, viewport=PHONE, has_touch=True) as context:
        tab = Tab(context.new_page(), service.url)
        tab.sign_in(base)
        tab.page.get_by_role("button", name="Pick an exam to move").tap()
        tab.page.locator("[data-exam=B]").tap()
        with tab.page.expect_navigation():
            tab.page.locator(".dock [data-period='5']").tap()
        tab.sees("You asked for this move")
    assert tab.troubles == []


@pytest.mark.parametrize("rooms", [16, 28])
def test_no_code_is_cut_short_on_paper(tab, service, rooms):
    problem, _ = small()
    codes = {f"ECON-2027-{n:02}-RESIT": f"R{n}" for n in range(rooms)}
    exams = {code: replace(problem.exams["B"], id=code, students=frozenset({code})) for code in codes}
    problem = replace(problem, exams=exams, rooms={name: Room(name, 5) for name in codes.values()})
    placed = {code: at("1", **{room: 1}) for code, room in codes.items()}
    tab.sign_in(timetable(service.client, formats.export("json", problem, placed).data))
    tab.page.set_viewport_size({"width": 1040, "height": 700})  # A4, on its side
    tab.page.emulate_media(media="print")
    assert tab.page.locator("#grid .exam b").all_inner_texts() == list(codes)
    assert tab.page.evaluate(CUT_SHORT) == 0


def test_the_grid_stays_under_the_decision_bar(tab, service):
    base = timetable(service.client, formats.export("json", generate.university(), {}).data)
    first = service.client.post(f"/v1{base}/repairs", json={"seconds": 20, "local": True}).json()
    tab.page.set_viewport_size({"width": 1366, "height": 900})
    tab.sign_in(base)
    tab.page.goto(f"{base}/proposals/{first['id']}")
    uncovered = """() => {
        const [bar, day] = [document.querySelector('.decide'), document.querySelector('tbody .day')];
        const [box, under] = [bar.getBoundingClientRect(), day.closest('.grid').getBoundingClientRect()];
        const overlap = under.top < box.top && box.bottom < under.bottom;
        return overlap && bar.contains(document.elementFromPoint(box.left + 30, box.top + 30));
    }"""
    assert tab.page.evaluate(uncovered)


def test_the_ban_on_earlier_periods_is_waived_in_the_panel(tab, service, base):
    ok(service.client.put(f"/v1{base}/policy", json={"never_earlier": True}))
    tab.page.locator("[data-exam=D]").first.press("Space")
    tab.press("Waive that for this move", "link")
    tab.sees("Exams may be brought forward")
    assert tab.page.locator("#grid [data-says]").all_inner_texts()[:2] == ["No room", "Free"]


def test_on_paper_the_grid_comes_first(tab, service, base):
    ok(service.client.post(f"/v1{base}/events", json=[CLASH]))
    tab.page.reload()
    tab.page.emulate_media(media="print")
    shown = tab.page.locator("main > :visible:not(.unseen)")
    assert shown.count() == 2
    assert shown.first.inner_text().endswith("with 1 violation.")
    assert shown.last.get_attribute("aria-label") == "Grid"
