"""A database that a release wrote opens whole, reads as it did, and can be worked on."""

import json
from contextlib import ExitStack

import pytest
import standardwebhooks
from fastapi.testclient import TestClient

from tests.compatibility import stored, surface
from tests.compatibility.comparing import RELEASES, differences
from tests.compatibility.corrections import FORMAT_1, broken_by_sittings, corrected
from tests.service.support import ADMIN, ADMIN_TOKEN, Process, Server, enrolled, ok, wait_for, wait_for_run
from tests.web.support import Officer, console_on, text_of


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return json.loads(stored.unpacked(release / "expected.json.gz"))


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    with surface.own_settings():
        on_sqlite = request.param == "sqlite"
        yield f"sqlite:///{tmp_path / 'old.db'}" if on_sqlite else request.getfixturevalue("postgres")()


@pytest.fixture
def client(release, database_url):
    stored.install(release, database_url)
    with console_on(database_url) as app, TestClient(app, headers=ADMIN) as client:
        yield client


def assert_as_recorded(recorded, found):
    faults = list(differences(recorded, found))
    assert not faults, "\n".join(faults[:40])


def test_every_version_and_record_reads_as_it_did(release, client, expected):
    answers = expected["answers"]
    found = {url: stored.answer(client.get(url)) for url in answers}
    assert_as_recorded(corrected(answers, found) if release.name in FORMAT_1 else answers, found)


def test_the_console_shows_every_proposal_and_run(client, expected):
    officer = Officer(TestClient(client.app), ADMIN_TOKEN)

    def page(url):
        response = officer.get(url.removeprefix("/v1"))
        assert response.status_code == 200, url
        return text_of(response)

    for url in expected["timetables"]:
        assert expected["answers"][f"{url}?version=1"]["body"]["name"] in page(url)
        page(f"{url}/history")
        for proposal in expected["answers"][f"{url}/proposals"]["body"]["items"]:
            shown = page(f"{url}/proposals/{proposal['id']}")
            assert all(move["title"] in shown for move in proposal["moves"] if move["before"])
            page(f"{url}/proposals/{proposal['id']}/grid")
        for run in expected["answers"][f"{url}/runs"]["body"]["items"]:
            page(f"{url}/runs/{run['id']}")


def test_open_proposals_can_be_taken_and_the_chain_goes_on(client, expected):
    for url, recorded in expected["decisions"].items():
        timetable = url.partition("/proposals")[0]
        after = recorded["after"]["body"]
        moved = {move["exam"] for move in ok(client.get(url.rpartition("/")[0]))["moves"]}
        if broken := [one for one in broken_by_sittings(after) if moved.intersection(one["exams"])]:
            # It was made before sittings kept their exams' rules, so it can be taken only without them.
            refused = ok(client.post(url), 409)["violations"]
            assert_as_recorded(broken, refused)
            rules = [rule for rule in after["constraints"] if rule["kind"] in {one["kind"] for one in broken}]
            ok(
                client.post(
                    f"{timetable}/events",
                    json=[{"type": "constraint_removed", "constraint": rule} for rule in rules],
                )
            )
            after["constraints"] = [rule for rule in after["constraints"] if rule not in rules]
            recorded["recorded"]["version"] += len(rules)
        found = {"recorded": ok(client.post(url))}
        found["after"] = stored.answer(client.get(f"{timetable}/export?format=json"))
        assert_as_recorded(recorded, found)
        assert ok(client.get(f"{timetable}/verification"))["faults"] == []


def test_keys_tokens_and_links_keep_their_powers(client, expected):
    for request, first_answer in expected["retries"]:
        assert_as_recorded(first_answer, stored.answer(client.post(**request)))

    own, other, *_ = expected["timetables"]

    def statuses(token):
        holder = TestClient(client.app, headers={"Authorization": f"Bearer {token}"})
        pushed = holder.post(f"{own}/events", json=[enrolled("new", "A")])
        return holder.get(own).status_code, holder.get(other).status_code, pushed.status_code

    viewer, feeder, revoked = map(statuses, expected["tokens"])
    assert (viewer, feeder, revoked) == ((200, 200, 403), (200, 403, 200), (401, 401, 401))
    pages = [TestClient(client.app).get(f"/my/{secret}") for secret in expected["links"]]
    assert [page.status_code for page in pages] == [200, 200, 200, 404]
    assert "Algebra" in text_of(pages[0])


def test_queued_runs_and_pending_deliveries_are_carried_out(release, expected, database_url, tmp_path):
    with stored.receiver(lambda _: 200) as (hook, received), ExitStack() as running:
        due = "UPDATE deliveries SET due_at = '2000-01-01 00:00:00' WHERE state = 'pending'"
        stored.install(release, database_url, f"UPDATE webhooks SET url = '{hook}'", due)
        server = Server(database_url, tmp_path / "log", webhook_private_addresses=True)
        if database_url.startswith("postgres"):
            running.callback(Process(["worker"], database_url, tmp_path / "worker log").start().kill)
        running.callback(server.kill)
        server.start()

        run = wait_for_run(server.client, expected["queued"], "finished")
        timetable = expected["queued"].partition("/runs")[0]
        proposal = ok(server.client.get(f"{timetable}/proposals/{run['proposal_id']}"))
        assert ([move["exam"] for move in proposal["moves"]], proposal["cost"]) == (["B"], 60)

        wait_for(lambda: len(received) >= len(expected["pending"]))
        signer = standardwebhooks.Webhook(expected["webhook"]["secret"])
        assert_as_recorded(expected["pending"], [signer.verify(*message) for message in received])
