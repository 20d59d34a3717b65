"""In Chromium, the first press of Import counts, wherever the cursor was left."""

import pytest

from tests.web.test_browser import DROP, SPREADSHEETS

FILES = SPREADSHEETS | {"rooms.csv": "room,seats\nHALL,5\nLAB,4\n"}


@pytest.fixture
def page(tab):
    tab.sign_in()
    tab.page.goto("/import")
    tab.fill("Name of the timetable", "Summer")
    return tab.page


def drop_files(tab):
    tab.page.locator(".drop").evaluate(DROP, FILES)
    tab.sees("Ready to import")


def test_a_field_typed_before_the_files_came_is_not_checked_again(tab, page):
    page.get_by_label("Time zone", exact=True).press_sequentially("Europe/London")
    drop_files(tab)
    tab.go("Import")
    tab.sees("No rule is broken")


def test_a_press_that_leaves_an_edited_field_imports_or_says_why_not(tab, page):
    zone = page.get_by_label("Time zone", exact=True)
    zone.fill("Europe/Paris")
    drop_files(tab)
    zone.fill("Europe/London")
    tab.go("Import")
    tab.sees("No rule is broken")

    page.goto("/import")
    tab.fill("Name of the timetable", "Winter")
    drop_files(tab)
    zone.fill("Europe/Nowhere")
    tab.press("Import")
    tab.sees("Nothing is stored yet")
