"""The API docs in Chromium. The `tab` fails on a request to another host or a breach of the CSP."""

from playwright.sync_api import expect

from tests.service.support import ADMIN_TOKEN, upload


def test_a_request_can_be_tried_with_a_token(tab, service):
    upload(service.client, name="Tried out")
    page = tab.page
    policy = page.goto("/docs?url=/healthz").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".modal-ux input").fill(ADMIN_TOKEN)
    page.locator(".modal-ux button.authorize").click()
    page.locator(".modal-ux button.btn-done").click()
    operation = page.locator("#operations-Timetables-list_timetables")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text("Tried out")
    assert ADMIN_TOKEN not in page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")


def test_only_the_viewers_files_are_served(api):
    assert api.get("/docs/swagger-ui.css").headers["content-type"].startswith("text/css")
    assert api.get("/docs/__init__.py").status_code == 404
