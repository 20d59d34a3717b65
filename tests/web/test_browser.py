"""The console in Chromium, against a real server process."""

import re

from axe_playwright_python.sync_playwright import Axe

from examshift_engine import formats, generate
from tests.service.support import ADMIN_TOKEN, CLASH, ok
from tests.web.support import every_page, timetable, token_for

PHONE = {"width": 375, "height": 700}
SPREADSHEETS = {
    "enrolments.csv": "student,exam\na1,ALG1\na2,ALG1\na3,ALG1\nb1,BOT1\n",
    "exams.csv": "exam,title,duration\nALG1,Algebra,60\nBOT1,<b>Botany</b>,60\n",
    "rooms.csv": "room,col2\nHALL,5\nLAB,4\n",
    "periods.csv": "period,date,start,duration\nmon,2127-05-12,9:00,120\ntue,2127-05-13,9:00,120\n",
    "timetable.csv": "exam,period,room\nALG1,mon,HALL\nBOT1,mon,LAB\n",
}
DROP = """(zone, files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def serious_faults(page, **options):
    found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False, **options})
    found = found.response["violations"]
    serious = (fault for fault in found if fault["impact"] in ("serious", "critical"))
    return [(page.url, fault["id"], fault["nodes"][0]["html"]) for fault in serious]


def test_from_upload_through_repair_to_history_and_revert(tab, service):
    page = tab.page
    page.goto("/")
    tab.fill("Access token", ADMIN_TOKEN)
    tab.go("Sign in")
    tab.go("Import spreadsheets", "link")
    tab.fill("Name of the timetable", "Summer")
    page.locator(".drop").evaluate(DROP, SPREADSHEETS)
    tab.sees("no column gives the seats")
    assert serious_faults(page) == []
    page.get_by_label("Column col2 of rooms.csv").select_option(label="Seats")
    tab.sees("Ready to import")
    tab.go("Import")
    tab.sees("No rule is broken")
    stored = "/v1" + re.search(r"/timetables/\w+", page.url)[0]

    def botany():
        rows = service.client.get(f"{stored}/export?format=csv").text.splitlines()
        return next(row.split(",")[1] for row in rows if row.startswith("BOT1"))

    tab.go("Changes", "link")
    tab.fill("Student", "a1")
    tab.fill("Exam", "BOT1")
    tab.fill("Reason (optional)", "changed course")
    tab.press("Preview")
    tab.sees("This would cause 1 violation")
    assert serious_faults(page) == []
    tab.fill("Student", "a2")
    assert page.get_by_role("button", name="Record this change").count() == 0  # the edit withdrew it
    tab.press("Preview")
    tab.go("Record this change")
    tab.sees("a2 has both exam ALG1 and exam BOT1")

    tab.go("Repair")
    tab.sees("Proved minimal")
    tab.sees("<b>Botany</b>")
    assert botany() == "mon"
    tab.fill("Reason for your decision", "agreed with the department")
    tab.go("Accept")
    tab.sees("No rule is broken")
    assert botany() == "tue"
    tab.go("See who must be told", "link")
    with page.expect_download() as download:
        tab.press("as CSV", "link")
    assert "b1,student,BOT1" in download.value.path().read_text()
    tab.go("BOT1", "link")
    assert "changed course" in page.locator("#why").inner_text()

    tab.go("History", "link")
    tab.sees("agreed with the department")
    tab.go("Revert to v3", "link")
    tab.sees("This would cause 1 violation")
    tab.fill("Reason for reverting", "the department changed its mind")
    tab.go("Revert")
    tab.sees("Needs repair")
    assert (botany(), ok(service.client.get(stored))["version"]) == ("mon", 6)


def test_a_clash_is_accepted_from_the_repair_page_and_that_is_undone(tab, service):
    base = timetable(service.client)
    ok(service.client.post(f"/v1{base}/events", json=[CLASH]))
    ok(service.client.put(f"/v1{base}/policy", json={"never_earlier": True}))
    tab.sign_in(base)
    tab.page.goto(f"{base}/repair")
    tab.page.get_by_text("Limits on the repair").click()
    tab.page.get_by_label("Never bring an exam forward").uncheck()
    tab.page.get_by_label("How to settle this").select_option(label="Accept it")
    tab.page.get_by_label("Reason for your choices").fill("sits both at once")
    tab.go("Settle these and repair the rest")
    tab.sees("Violation accepted: a2 has both")
    (proposal,) = ok(service.client.get(f"/v1{base}/proposals"))["items"]
    assert not proposal["request"]["never_earlier"]
    tab.go("Undo", "link")
    tab.sees("This would cause 1 violation")
    tab.fill("Reason for undoing", "the wrong student")
    tab.go("Undo")
    tab.sees("Needs repair")


def test_a_change_list_is_previewed_as_soon_as_it_is_chosen(tab, service):
    base = timetable(service.client)
    tab.sign_in(base)
    tab.page.goto(f"{base}/changes?form=upload")
    for exam, answer in (("Z", "late.csv, row 2"), ("B", "This would cause 1 violation")):
        late = f"action,student,exam\nadd,a2,{exam}\ndrop,c1,C\n".encode()
        tab.page.set_input_files("#files", {"name": "late.csv", "mimeType": "text/csv", "buffer": late})
        tab.sees(answer)
    tab.fill("Reason (optional)", "from the registry")
    tab.go("Record 2 changes")
    events = ok(service.client.get(f"/v1{base}/events"))["items"]
    assert [event["reason"] for event in events[1:]] == ["from the registry"] * 2


def test_questions_are_answered_without_choosing_the_files_again(tab, service):
    page = tab.page
    tab.sign_in()
    page.goto("/import")
    tab.fill("Name of the timetable", "Winter")
    files = {
        "enrolments.csv": "student,exam,status\na1,ALG1,Enrolled\na1,BOT1,Enrolled\nb1,BOT1,Audit\n",
        "timetable.csv": "exam,date,start,end,room\nALG1,13 May,9:00,11:00,Gym\nBOT1,13 May,9:00,11:00,Hut\n",
    }
    page.locator(".drop").evaluate(DROP, files)
    tab.sees("2 questions to settle")
    assert serious_faults(page) == []
    tab.fill("Year", "2127")
    page.keyboard.press("Tab")
    tab.sees("1 question to settle")
    page.get_by_label("“Audit”").select_option(label="Sits the exam")
    tab.sees("As published, it has 1 violation")
    assert page.evaluate("document.activeElement.name") == "statuses"
    assert serious_faults(page) == []
    tab.go("Import")
    base = re.search(r"/timetables/\w+", page.url)[0]
    assert ok(service.client.get(f"/v1{base}"))["feasible"]

    page.goto(f"{base}/changes?form=upload")
    for name in ("monday.csv", "tuesday.csv"):  # a confirmation lapses with its file
        text = b"student,exam,status\nb1,BOT1,Audit\n"
        page.set_input_files("#files", {"name": name, "mimeType": "text/csv", "buffer": text})
        tab.sees("Are all these withdrawals meant?")
        page.get_by_label("Yes, withdraw all these enrolments").check()
        tab.sees("earlier answers: 'Audit' included")
    assert serious_faults(page) == []
    tab.go("Record 3 changes")
    assert ok(service.client.get(f"/v1{base}"))["students"] == 1


def test_the_job_can_be_done_by_keyboard_alone(tab, service):
    page, base = tab.page, timetable(service.client)
    ok(service.client.post(f"/v1{base}/events", json=[CLASH]))
    tab.sign_in(base)

    def focused():
        return " ".join(
            page.evaluate("document.activeElement.name || document.activeElement.innerText").split()
        )

    def tab_to(start):
        for _ in range(80):
            page.keyboard.press("Tab")
            if focused().startswith(start):
                return
        raise AssertionError(f"Tab never reaches {start}")

    def enter():
        with page.expect_navigation():
            page.keyboard.press("Enter")

    tab_to("HALL")
    for key, reached in (
        ("ArrowDown", "A Clash"),
        ("ArrowRight", "B Clash"),
        ("ArrowDown", "D"),
        ("Home", "09:00"),
    ):
        page.keyboard.press(key)
        assert reached in focused()
    assert page.locator("[data-grid] a:not([tabindex='-1'])").count() == 1
    enter()
    tab.sees("Wednesday 12 May 2027")
    tab_to("Repair")
    enter()
    tab_to("Skip")
    page.keyboard.press("Enter")
    tab_to("Repair")
    enter()
    tab_to("reason")
    page.keyboard.type("fine")
    enter()
    tab.sees("No rule is broken")

    tab_to("q")
    page.keyboard.type("chemistry")
    enter()
    tab_to("Move")
    enter()
    tab_to("period")
    enter()
    tab.sees("You asked for this move")


def test_the_grid_steps_through_its_violations(tab, service):
    base = timetable(service.client)
    tab.sign_in(base)
    assert tab.page.get_by_role("button", name="Show the next violation").count() == 0
    ok(service.client.post(f"/v1{base}/events", json=[CLASH]))
    tab.page.reload()
    for exam in "ABA":
        tab.press("Show the next violation")
        assert tab.page.locator(".visited b").inner_text() == exam


def test_a_run_draws_its_progress_and_can_be_cancelled(tab, service):
    base = timetable(service.client, formats.export("json", generate.university(), {}).data)
    tab.sign_in(base)
    tab.go("Choose how long to search", "link")
    tab.fill("Seconds to search", "600")
    tab.go("Start")
    tab.page.locator(".curve polyline[points*=' ']").wait_for(state="attached")  # two points or more
    assert serious_faults(tab.page) == []
    tab.press("Cancel, keeping the best so far")
    tab.sees("Cancelled")
    tab.go("Review the proposal", "link")
    tab.fill("Reason for your decision", "published")
    tab.go("Accept")
    assert ok(service.client.get(f"/v1{base}"))["feasible"]


def test_the_demo_university_opens_in_one_click_and_says_it_is_working(tab):
    tab.sign_in()
    tab.page.evaluate("addEventListener('submit', () => sessionStorage.said = busy.textContent)")
    tab.go("Open the demo university")
    tab.sees("No rule is broken")
    assert "Making the demo" in tab.page.evaluate("sessionStorage.said")


def test_a_sign_in_link_does_not_replace_a_session_unasked(tab, service):
    tab.sign_in()
    tab.page.goto(f"/sign-in#{token_for(service.client, 'viewer')['token']}")
    tab.sees("You are signed in as admin")
    assert "#" not in tab.page.url
    tab.go("Sign in")
    assert "a viewer" in tab.page.locator(".who").inner_text()


def test_every_page_is_accessible_fits_a_phone_and_shows_markup_as_text(tab, service):
    page, faults = tab.page, []
    addresses = every_page(service.client)
    tab.sign_in()
    for number, address in enumerate(addresses):
        page.set_viewport_size({"width": 1366, "height": 768})
        page.emulate_media(color_scheme="light")
        assert page.goto(address).ok
        page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
        faults += serious_faults(page)
        assert page.locator("xmp, img[onerror]").count() == 0
        page.set_viewport_size(PHONE)
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            faults.append((address, "wider than the phone"))
        if page.evaluate(
            "[...document.querySelectorAll('.scroll')].some((t) => t.scrollWidth > t.clientWidth)"
        ):
            faults.append((address, "a table is cut off on the phone"))
        if number < 26:  # these use every colour
            page.emulate_media(color_scheme="dark")
            faults += serious_faults(page, runOnly=["color-contrast"])
    assert faults == []
