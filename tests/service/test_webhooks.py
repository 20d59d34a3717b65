"""Webhooks, sent only to receivers that these tests start on loopback."""

import base64
import hashlib
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from examshift.operations import background_work
from examshift.webhooks import targets
from examshift_engine import InputError
from tests.service.support import CLASH, enrolled, ok, wait_for

MOVE = {"type": "exam_moved", "exam": "B", "period": "4"}


@pytest.fixture
def settings():
    return {"webhook_private_addresses": True, "webhook_retry_seconds": (0.01, 0.01)}


@pytest.fixture
def receiver():
    """Answers with `statuses` in turn, and then 204."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append((self.headers, self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(server.statuses.pop(0) if server.statuses else 204)
            self.send_header("Location", f"{server.url}/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.received, server.statuses, server.url = [], [], f"http://127.0.0.1:{server.server_port}/hook"
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def settled(client, url, webhook, count):
    def done():
        items = ok(client.get(f"{url}/webhooks/{webhook['id']}/deliveries"))["items"]
        return (
            items[::-1] if len(items) == count and all(item["state"] != "pending" for item in items) else None
        )

    return [(item["version"], item["state"], item["attempts"]) for item in wait_for(done)]


def test_batches_arrive_signed_in_order_and_once_though_two_servers_send(client, repo, url, receiver):
    webhook = ok(client.post(f"{url}/webhooks", json={"url": receiver.url}), 201)
    ok(client.post(f"{url}/events", json=[CLASH, enrolled("é", "C")]))  # while no server is sending
    ok(client.post(f"{url}/events", json=[MOVE]))
    with background_work(repo), background_work(repo):
        assert settled(client, url, webhook, 2) == [(3, "delivered", 1), (4, "delivered", 1)]
    key = base64.b64decode(webhook["secret"].removeprefix("whsec_"))
    for headers, body in receiver.received:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        assert (
            headers["webhook-signature"]
            == "v1," + base64.b64encode(hmac.digest(key, signed, hashlib.sha256)).decode()
        )
    facts, moved = (json.loads(body) for _, body in receiver.received)
    assert (facts["type"], [event["student"] for event in facts["data"]["events"]]) == (
        "events.recorded",
        ["a2", "é"],
    )
    assert (moved["type"], moved["data"]["students"]) == ("exams.moved", ["a2", "b1"])
    assert moved["data"]["moves"][0]["after"]["period"] == "4"
    assert "secret" not in client.get(f"{url}/webhooks").text


def test_failures_are_retried_under_one_id_and_then_given_up(client, repo, url, receiver):
    receiver.statuses = [500, 307, 503, 500]
    webhook = ok(client.post(f"{url}/webhooks", json={"url": receiver.url, "moves_only": True}), 201)
    for event in (MOVE, CLASH, MOVE | {"period": "5"}):
        ok(client.post(f"{url}/events", json=[event]))
    with background_work(repo):
        assert settled(client, url, webhook, 2) == [(2, "failed", 3), (4, "delivered", 2)]
    ids = [headers["webhook-id"] for headers, _ in receiver.received]
    assert ids == [ids[0]] * 3 + [ids[-1]] * 2  # and so the redirect was not followed
    assert ids[0] != ids[-1]
    assert "examshift_failed_deliveries 1.0" in client.get("/metrics").text
    ok(client.delete(f"{url}/webhooks/{webhook['id']}"))
    assert ok(client.get(f"{url}/webhooks"))["items"] == []


def test_everyone_whose_time_or_room_changes_is_named_whatever_the_event(client, repo, url, receiver):
    webhook = ok(client.post(f"{url}/webhooks", json={"url": receiver.url, "moves_only": True}), 201)
    rooms = [{"room": "HALL", "seats": 5}, {"room": "LAB", "seats": 2}]
    batches = [
        {"type": "exams_placed", "placements": {"D": {"period": "3", "rooms": rooms}}},
        {"type": "student_withdrawn", "student": "d1", "exam": "D"},
        {"type": "person_changed", "person": {"id": "c1", "extra_time_percent": 25}},
        {"type": "person_changed", "person": {"id": "c1"}},
        {
            "type": "special_sitting_arranged",
            "exam": "A",
            "students": ["a3"],
            "period": "2",
            "rooms": ["LAB"],
        },
        {"type": "special_sitting_cancelled", "sitting": "A~special1"},
    ]
    for event in batches:
        ok(client.post(f"{url}/events", json=[event]))
    with background_work(repo):
        settled(client, url, webhook, 5)
    told = [json.loads(body)["data"] for _, body in receiver.received]
    assert [(one["students"], one["reseated"], one["violations_left"]) for one in told] == [
        (["d7"], ["d7"], 0),
        (["c1"], [], 1),
        (["c1"], [], 0),
        (["a3"], [], 0),
        (["a3"], [], 0),
    ]
    assert told[1]["violations"][0]["exams"] == ["C~extra25"]
    for one in told:
        step = {"from": one["first_version"] - 1, "to": one["version"]}
        diff, notices = (ok(client.get(f"{url}/{path}", params=step)) for path in ("diff", "notices"))
        assert one["students"] == diff["students"] == [notice["person"] for notice in notices["items"]]


def test_gone_disables_the_webhook(client, repo, url, receiver):
    receiver.statuses = [410]
    webhook = ok(client.post(f"{url}/webhooks", json={"url": receiver.url}), 201)
    for event in (CLASH, MOVE):
        ok(client.post(f"{url}/events", json=[event]))
    with background_work(repo):
        assert settled(client, url, webhook, 2) == [(2, "failed", 1), (3, "failed", 0)]
    assert ok(client.get(f"{url}/webhooks"))["items"][0]["disabled_at"]


def test_a_name_is_resolved_once_and_kept_in_the_host_header(client, repo, url, receiver, monkeypatch):
    monkeypatch.setattr(targets, "resolve", lambda host: ["127.0.0.1"])
    host = f"localhost:{receiver.server_port}"
    webhook = ok(client.post(f"{url}/webhooks", json={"url": f"http://{host}/hook"}), 201)
    ok(client.post(f"{url}/events", json=[CLASH]))
    with background_work(repo):
        settled(client, url, webhook, 1)
    assert receiver.received[0][0]["host"] == host


def test_a_private_address_is_refused_when_set_and_again_when_sent(client, repo, url, receiver):
    webhook = ok(client.post(f"{url}/webhooks", json={"url": receiver.url}), 201)
    repo.settings = repo.settings.model_copy(update={"webhook_private_addresses": False})
    assert "private address" in ok(client.post(f"{url}/webhooks", json={"url": receiver.url}), 422)["detail"]
    ok(client.post(f"{url}/events", json=[CLASH]))
    with background_work(repo):
        assert settled(client, url, webhook, 1) == [(2, "failed", 3)]
    assert receiver.received == []


def allowed(*addresses):
    """A pure function here: the resolver is a fake, and nothing is contacted."""
    return targets.allowed_addresses(
        targets.parse_target("https://records.example/x"), False, lambda _: list(addresses)
    )


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "0.0.0.0",
        "10.1.2.3",
        "172.16.0.1",
        "192.168.1.1",
        "169.254.1.1",
        "100.64.0.1",
        "224.0.0.1",
        "::1",
        "::",
        "fe80::1",
        "fd00::1",
        "fec0::1",
        "::ffff:10.0.0.1",
        "::10.0.0.1",
        "64:ff9b::a00:1",
        "2002:a00:1::",
    ],
)
def test_one_private_address_among_public_ones_is_enough_to_refuse(address):
    public = ["93.184.216.34", "2606:2800:220:1::1"]
    assert allowed(*public) == public
    with pytest.raises(InputError, match="private address"):
        allowed(*public, address)


@pytest.mark.parametrize(
    "text",
    ["", "file:///etc/hosts", "ftp://a.example", "http://", "http://u:p@a.example", "http://a.example:99999"],
)
def test_only_web_addresses_are_targets(text):
    with pytest.raises(InputError):
        targets.parse_target(text)
