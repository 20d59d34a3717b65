"""Idempotency keys, ETags and concurrent writers."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from examshift.timetables.commands import importing, recording
from examshift.timetables.queries import catalogue
from examshift.timetables.queries.verification import verify
from examshift_engine.model.changes import StudentEnrolled
from tests.service.support import CLASH, OFFICER, enrolled, ok, small_file, upload

KEY = {"Idempotency-Key": "k1"}


def test_a_retry_gets_the_first_answer_even_when_its_version_is_stale(client, url):
    headers = KEY | {"If-Match": '"1"'}
    first = client.post(f"{url}/events", json=[CLASH], headers=headers)
    ok(client.post(f"{url}/events", json=[enrolled("x", "C")]))
    retry = client.post(f"{url}/events", json=[dict(reversed(CLASH.items()))], headers=headers)
    assert (ok(retry), retry.headers["etag"]) == (ok(first), '"2"')
    assert ok(client.get(url))["version"] == 3


def test_a_retry_with_sets_in_it_is_recognised(client, url):
    closure = {"type": "room_closed", "room": "LAB", "periods": ["4", "5", "2"]}
    first = ok(client.post(f"{url}/events", json=[closure], headers=KEY))
    assert (
        ok(client.post(f"{url}/events", json=[closure | {"periods": ["2", "5", "4"]}], headers=KEY)) == first
    )


def test_the_same_key_with_another_request_is_refused_before_if_match(client, url):
    ok(client.post(f"{url}/events", json=[CLASH], headers=KEY))
    stale = KEY | {"If-Match": '"1"'}
    assert (
        ok(client.post(f"{url}/events", json=[enrolled("x", "C")], headers=stale), 422)["code"]
        == "key_reused"
    )
    assert ok(client.post(f"{url}/revert", json={"version": 1}, headers=KEY), 422)["code"] == "key_reused"


def test_neither_a_refusal_nor_a_dry_run_uses_up_a_key(client, url):
    ok(client.post(f"{url}/events", json=[enrolled("x", "NOPE")], headers=KEY), 422)
    ok(client.post(f"{url}/events?dry_run=true", json=[CLASH], headers=KEY))
    assert ok(client.post(f"{url}/events", json=[CLASH], headers=KEY))["version"] == 2


def test_keys_belong_to_their_caller(client, url):
    token = ok(client.post("/v1/tokens", json={"name": "records", "role": "feeder"}), 201)["token"]
    ok(client.post(f"{url}/events", json=[CLASH], headers=KEY))
    other = KEY | {"Authorization": f"Bearer {token}"}
    assert ok(client.post(f"{url}/events", json=[enrolled("x", "C")], headers=other))["version"] == 3


def test_uploads_are_idempotent(client, url):
    def drop():
        return ok(
            client.post(
                f"{url}/changes", files={"file": ("d.csv", "action,student,exam\ndrop,b1,B\n")}, headers=KEY
            )
        )

    def import_():
        files = [("files", ("t.json", small_file()))]
        return ok(
            client.post("/v1/timetables", data={"name": "t"}, files=files, headers={"Idempotency-Key": "k2"}),
            201,
        )

    assert drop() == drop()
    assert import_() == import_()
    assert [item["version"] for item in ok(client.get("/v1/timetables"))["items"]] == [2, 1]


def test_if_match(client, url):
    etag = client.get(url).headers["etag"]
    assert etag == '"1"'
    assert client.post(f"{url}/events", json=[CLASH], headers={"If-Match": etag}).headers["etag"] == '"2"'
    for stale in (etag, '"nonsense"', ""):
        refused = client.post(f"{url}/events", json=[enrolled("x", "C")], headers={"If-Match": stale})
        assert ok(refused, 412)["code"] == "stale_version"
    assert client.post(f"{url}/revert", json={"version": 1}, headers={"If-Match": etag}).status_code == 412
    assert client.post(f"{url}/repairs", headers={"If-Match": etag}).status_code == 412
    for version, tags in enumerate(('"1", "2"', "*"), 3):
        assert (
            ok(client.post(f"{url}/events", json=[CLASH], headers={"If-Match": tags}))["version"] == version
        )


def test_writers_in_several_processes_are_serialised_not_refused(repo, open_repo, database_url, timetable):
    ledgers = [repo, open_repo(database_url), open_repo(database_url)]

    def push(number):
        caller = replace(OFFICER, idempotency_key=str(number // 2))  # each is sent twice, to two processes
        return recording.push(
            ledgers[number % 3], caller, timetable, [StudentEnrolled(f"s{number // 2}", "C")]
        )

    with ThreadPoolExecutor(8) as threads:
        versions = [answer.version for answer in threads.map(push, range(80))]
    assert versions[::2] == versions[1::2]
    assert sorted(versions[::2]) == list(range(2, 42))
    assert verify(repo, timetable).ok


def test_racing_imports_with_one_key_make_one_timetable(repo):
    caller, files = replace(OFFICER, idempotency_key="once"), {"t.json": small_file()}
    with ThreadPoolExecutor(6) as threads:
        ids = set(threads.map(lambda _: importing.import_files(repo, caller, "t", files).id, range(6)))
    assert ids == {item.id for item in catalogue.list_timetables(repo)}
    assert len(ids) == 1


def test_a_tag_that_a_proxy_rewrote_still_names_its_version(client, url):
    forms = ['W/"{}"', '"{}-gzip"', '"{}"-gzip', 'W/"{}-br"', '"{}--gzip"', '"{};gzip"', '"x", "{}-zstd"']
    for version, form in enumerate(forms, 1):
        for sent, status in ((version - 1, 412), (version, 200)):
            ok(client.post(f"{url}/events", json=[CLASH], headers={"If-Match": form.format(sent)}), status)
    ok(client.post(f"{url}/events", json=[CLASH], headers={"If-Match": f'"{version + 1}-2"'}), 412)


def key_of_feeder(client, url):
    request = {"name": "records", "role": "feeder", "timetable_id": url and url.rpartition("/")[2]}
    return KEY | {"Authorization": f"Bearer {ok(client.post('/v1/tokens', json=request), 201)['token']}"}


def test_tokens_of_one_name_share_keys_only_within_a_timetable(client, url):
    for one in (url, upload(client, name="other")):
        for _ in range(2):  # the second token replaces the first, and retries its request
            headers = key_of_feeder(client, one)
            assert ok(client.post(f"{one}/events", json=[CLASH], headers=headers))["version"] == 2
        reused = client.post(f"{one}/events", json=[enrolled("x", "C")], headers=headers)
        assert ok(reused, 422)["code"] == "key_reused"


def test_a_key_stored_under_the_name_alone_matches_its_retry_and_blocks_no_other_timetable(client, url):
    """As an earlier release stored every key, and as a token for all timetables still does."""
    other = upload(client, name="other")
    first = ok(client.post(f"{url}/events", json=[CLASH], headers=key_of_feeder(client, None)))
    assert ok(client.post(f"{url}/events", json=[CLASH], headers=key_of_feeder(client, url))) == first
    ok(client.post(f"{other}/events", json=[CLASH], headers=key_of_feeder(client, other)))
    assert [ok(client.get(one))["version"] for one in (url, other)] == [2, 2]
