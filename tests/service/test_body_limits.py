"""Bodies that are too large, or costly in shape, on every route."""

import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel

from benchmarks import hostile_inputs as hostile
from benchmarks.hostile_inputs import array
from examshift.api import bodies, memory_cap, problem_details
from examshift.timetables.commands import importing
from examshift_engine.formats import limits
from tests.service.support import CLASH, ok, small_file, upload

MANY = 5000
JSON = {"Content-Type": "application/json"}
pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def faults_found(monkeypatch):
    """How many faults each refusal held, before its answer was cut short."""
    counts, wording = [], problem_details._invalid_request

    def counting(error: RequestValidationError):
        counts.append(len(error.errors()))
        return wording(error)

    monkeypatch.setattr(problem_details, "_invalid_request", counting)
    return counts


def send(client, url, sent):
    path = sent.path if sent.path.startswith("/") else f"{url}/{sent.path}"
    return client.post(path, content=sent.body, headers={"Content-Type": sent.media_type})


def operations(client, url):
    for path, item in client.app.openapi()["paths"].items():
        for method, operation in item.items():
            if content := operation.get("requestBody", {}).get("content"):
                filled = re.sub(r"\{\w+\}", "1", path.replace("/v1/timetables/{timetable_id}", url))
                yield method, filled, content.get("application/json", {}).get("schema")


def floods(schema, schemas, seen):
    """For each list and object that a schema allows, at any depth: a value with a flood of faults there."""
    if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in seen:
        seen.add(name)
        yield from floods(schemas[name], schemas, seen)
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from floods(option, schemas, seen)
    if schema.get("type") == "array":
        yield [[None]] * MANY
        yield from ([one] for one in floods(schema.get("items", {}), schemas, seen))
    if schema.get("type") == "object":
        fields = schema.get("properties", {})
        tags = {name: field["const"] for name, field in fields.items() if "const" in field}
        yield tags | {f"key {number}": [None] for number in range(MANY)}
        entries = [schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()]
        for name, field in (*fields.items(), *(("key", one) for one in entries if isinstance(one, dict))):
            yield from (tags | {name: one} for one in floods(field, schemas, seen))


def test_a_flood_of_faults_anywhere_in_any_route_stops_after_a_few(client, url, faults_found):
    schemas, tried = client.app.openapi()["components"]["schemas"], 0
    for method, path, schema in operations(client, url):
        for body in floods(schema or {}, schemas, set()):
            answer, tried = client.request(method, path, json=body), tried + 1
            assert answer.status_code in (413, 422), (path, str(body)[:200])
            assert max(faults_found, default=0) <= 2 * problem_details.MOST_ERRORS, (path, str(body)[:200])
    assert len(faults_found) > 0.9 * tried > 100


def test_every_route_counts_a_body_before_it_parses_it(client, url, monkeypatch):
    uncounted = array(b"{}", bodies.MOST_VALUES // 2 + 1)[:-1]  # not JSON, so parsing it would give 400
    monkeypatch.setattr(bodies.gc, "collect", lambda: 0)  # which is most of this test's time
    for method, path, schema in operations(client, url):
        if schema:
            refusal = ok(client.request(method, path, content=uncounted, headers=JSON), 413)
            assert "limit of 1,048,576 values" in refusal["detail"]
            assert client.request(method, path, content=b"[" * 100_000, headers=JSON).status_code == 400
        for kind in ("application/json", "multipart/form-data; boundary=x"):
            stated = {"Content-Type": kind, "Content-Length": str(hostile.UPLOAD + 1)}
            assert ok(client.request(method, path, headers=stated), 413)["code"] == "too_large"
    wide = uncounted.decode().encode("utf-16")
    assert client.post(f"{url}/events", content=wide, headers=JSON).status_code == 413


def test_a_new_route_is_guarded_without_asking(client, faults_found):
    class Order(BaseModel):
        lines: list[dict[str, list[int]]]

    @client.app.post("/v1/orders")
    def order(body: Order) -> int:
        return len(body.lines)

    assert ok(client.post("/v1/orders", json={"lines": [{"a": [1]}] * MANY})) == MANY
    refusal = ok(client.post("/v1/orders", json={"lines": [{}] + [{"a": ["x"] * 9}] * MANY}), 422)
    assert (faults_found, refusal["errors"][0]["field"]) == ([1], "lines.1.a.0")


def test_a_large_good_batch_is_taken_and_its_faulty_events_are_all_named(client, url):
    events = [CLASH | {"student": f"s{number}", "reason": "[{," * 150} for number in range(3000)]
    assert ok(client.post(f"{url}/events?dry_run=true", json=events))["events"] == 3000
    events[7] = events[2500] = {"type": "student_enrolled", "exam": "A"}
    errors = ok(client.post(f"{url}/events", json=events), 422)["errors"]
    assert [(error["index"], error["field"]) for error in errors] == [(7, "student"), (2500, "student")]


@pytest.mark.parametrize(
    "event", [{"type": "x" * 100_000}, CLASH | {"x" * 9000: 1}, CLASH | {"x" * 99_000: 1}]
)
def test_an_answer_does_not_repeat_a_long_text(client, url, event):
    for answer in (
        client.post(f"{url}/events", json=[event]),
        send(client, url, hostile.pushed("a.json", json.dumps([event]).encode())),
    ):
        assert answer.status_code == 422
        assert len(answer.content) < 3000


@pytest.mark.parametrize("settings", [{"max_file_events": 20, "max_batch_events": 20}])
def test_events_are_counted_before_they_are_read(client, url):
    rows = hostile.numbered(b"n%d,NO SUCH EXAM\n", 40)
    for sent in (
        hostile.Sent("events", array(b"{}", 21)),
        hostile.Sent("events?partial=true", array(b"{}", 21)),
        hostile.pushed("a.json", array(b"{}", 21)),
        hostile.pushed("a.jsonl", b"{}\n" * 21),
        hostile.pushed("adds.csv", b"student,exam\n" + rows),
        hostile.pushed("list.csv", b"student,exam\n" + rows),
    ):
        assert "more than the limit of 20" in ok(send(client, url, sent), 413)["detail"]
    repeats = hostile.pushed("list.csv", b"student,exam\n" + b"new,B\n" * 40)
    assert ok(send(client, url, repeats))["events"] == 1


@pytest.mark.parametrize(
    ("sent", "said"),
    [
        (lambda: hostile.pushed("a.json", array(b"{}", limits.MAX_JSON_COLLECTIONS)), "1,000,000 lists"),
        (lambda: hostile.pushed("a.jsonl", b'{"}\n{"a":%s}' % array(b"[]", 10**6), partial=True), "limit of"),
        (lambda: hostile.imported("a.json", array(b"0", limits.MAX_JSON_VALUES)), "10,000,000 values"),
        (lambda: hostile.pushed("a.json", array(b"{}", MANY)), "checking stopped at event 1,001"),
        (lambda: hostile.imported("a.json", b'{"exams":%s}' % array(b"{}", MANY)), "exams.0.minutes"),
        (
            lambda: hostile.imported("a.zip", hostile.zipped(dict.fromkeys(map(str, range(10_001)), b""))),
            "entries",
        ),
        (hostile.PAST["XML: elements"], "5,000,000 elements"),
        (hostile.PAST["Workbook: rows"], "2,000,000 rows"),
        (hostile.PAST["CSV: cells"], "30,000,000 cells"),
        (hostile.PAST["Upload: files"], "limit of 100"),
        (hostile.UNDER["Read options of wrong values"], "options.tables.0"),
    ],
)
def test_a_costly_upload_is_refused_in_a_few_words(client, url, sent, said):
    refusal = ok(send(client, url, sent()), 422)
    assert said in refusal["detail"]
    assert len(refusal["errors"]) < 60
    assert "more faults" not in refusal["detail"] or "stopped" in refusal["detail"]


@pytest.mark.parametrize("settings", [{"max_read_bytes": 2**24}])
def test_files_that_would_not_fit_in_memory_are_refused_alone_or_together(client, url):
    table = b"a,b\n" * 15_000
    assert "memory" not in send(client, url, hostile.imported("a.csv", table)).text
    for sent in (
        hostile.imported("a.csv", table, copies=2),
        hostile.imported("a.csv.gz", hostile.packed(table * 2)),
        hostile.imported("a.xlsx", hostile.with_stray_cell("ZZ1000")),
        hostile.imported("a.xml", b"<examtt>" + b"<a/>" * 50_000 + b"</examtt>"),
        hostile.imported("a.exam", b"1," * 200_000),
        hostile.pushed("a.json", array(b"{}", 50_000)),
    ):
        assert "limit of 16 MiB of memory" in ok(send(client, url, sent), 422)["detail"]


def test_uploads_take_turns_and_hold_up_nothing_else(client, url, monkeypatch):
    inside, finish, reading = threading.Event(), threading.Event(), importing.formats.parse_problem

    def slow(*arguments):
        inside.set()
        finish.wait(60)
        return reading(*arguments)

    monkeypatch.setattr(importing.formats, "parse_problem", slow)
    with ThreadPoolExecutor(1) as threads:
        first = threads.submit(upload, client, name="first")
        inside.wait(60)
        monkeypatch.setattr(bodies, "_LONGEST_WAIT_SECONDS", 0.05)
        second = send(client, url, hostile.imported("a.json", small_file()))
        pushed = client.post(f"{url}/events", json=[CLASH])
        finish.set()
    assert (second.status_code, second.headers["retry-after"], pushed.status_code) == (503, "5", 200)
    assert first.result() != upload(client, name="third")


def test_the_cap_is_the_lowest_of_the_groups_above(database_url, tmp_path, monkeypatch):
    files = {
        "a/b/memory.max": "max",
        "a/memory.max": "3000",
        "memory/memory.limit_in_bytes": str(2**63 - 4096),
    }
    for name, text in (files | {"own": "4:memory:/elsewhere\n3:cpu:/\n0::/a/b"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory_cap, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory_cap, "_MEMBERSHIP", tmp_path / "own")
    assert memory_cap.memory_cap() == 3000
    (tmp_path / "memory/memory.limit_in_bytes").write_text("2000\n")
    assert memory_cap.memory_cap() == 2000
