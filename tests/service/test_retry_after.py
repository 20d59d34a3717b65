"""A receiver's `Retry-After`."""

import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from sqlmodel import select

from examshift.operations import background_work
from examshift.store.tables import DeliveryRow, now
from examshift.webhooks.retry_after import seconds_asked
from tests.service.support import CLASH, ok, wait_for


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (" 120 ", 120),
        ("Mon, 10 May 2027 09:05:00 GMT", 300),
        ("Monday, 10-May-27 09:05:00 GMT", 300),
        ("Mon May 10 09:05:00 2027", 300),
        ("Mon, 10 May 2027 08:00:00 GMT", 0),
        ("Fri, 31 Dec 9999 23:59:59 GMT", 86_400),
        pytest.param("9" * 5000, 86_400, id="endless"),
        *((header, 0) for header in ("", "-5", "soon", "nan", "²", "Mon, 99 May 2027 09:05:00 GMT")),
    ],
)
def test_the_header_is_seconds_or_a_date_and_at_most_a_day(header, seconds):
    assert seconds_asked(header, datetime(2027, 5, 10, 9, tzinfo=UTC)) == seconds


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("settings", [{"webhook_private_addresses": True, "webhook_retry_seconds": (600,)}])
@pytest.mark.parametrize(("asked", "least", "most"), [(7200, 7200, 7200), (1, 600, 660)])
def test_the_next_attempt_waits_as_asked_and_no_less_than_planned(client, repo, url, asked, least, most):
    class Busy(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            self.send_response(429)
            self.send_header("Retry-After", str(asked))
            self.end_headers()

    def answered():
        with repo.database.read() as session:
            return session.exec(select(DeliveryRow).filter_by(outcome="answered 429")).first()

    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        ok(client.post(f"{url}/webhooks", json={"url": f"http://127.0.0.1:{server.server_port}"}), 201)
        ok(client.post(f"{url}/events", json=[CLASH]))
        started = now()
        with background_work(repo):
            delivery = wait_for(answered)
    assert delivery.state == "pending"
    assert started + timedelta(seconds=least) <= delivery.due_at <= now() + timedelta(seconds=most)
