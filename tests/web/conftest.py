import os
import shutil

import pytest
from fastapi.testclient import TestClient

from examshift_engine import compile_kernels
from tests.service.support import ADMIN, ADMIN_TOKEN, Server
from tests.web.provider import running_provider
from tests.web.signing_on import site_on
from tests.web.support import Officer, Tab, console_on

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
)


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with console_on(f"sqlite:///{tmp_path_factory.mktemp('console') / 'console.db'}") as built:
        yield built


@pytest.fixture
def api(app):
    return TestClient(app, headers=ADMIN)


@pytest.fixture
def officer(app):
    return Officer(TestClient(app), ADMIN_TOKEN)


@pytest.fixture(scope="session")
def started_provider():
    with running_provider() as provider:
        yield provider


@pytest.fixture
def provider(started_provider):
    yield started_provider
    started_provider.spoil, started_provider.down = {}, False


@pytest.fixture
def site(provider, tmp_path):
    with site_on(f"sqlite:///{tmp_path / 'site.db'}", provider) as built:
        yield built


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        reason = "the console's browser tests need Chromium on the PATH"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    # Closed after each module, as Playwright keeps an event loop running in this thread.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=["--disable-gpu", *QUIET.split()])


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    compile_kernels()  # into the cache, so that no page waits for it
    folder = tmp_path_factory.mktemp("served")
    running = Server(f"sqlite:///{folder / 'served.db'}", folder / "log").start()
    yield running
    running.stop()
    assert "Traceback" not in running.log.read_text()


@pytest.fixture
def tab(browser, service):
    """Any test that uses it fails on a console error, a dialog or a request to another host."""
    with browser.new_context(base_url=service.url) as context:
        opened = Tab(context.new_page(), service.url)
        yield opened
    assert opened.troubles == []
