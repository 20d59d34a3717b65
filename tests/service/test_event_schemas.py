"""What a client generator needs of the OpenAPI document."""

import json

import pytest
import schemathesis

from examshift.timetables.domain.events import EVENT_TYPES
from tests.service.support import ADMIN, CLASH, ok

ANY_EVENT = {"$ref": "#/components/schemas/AnyEvent"}
T = "/v1/timetables/{timetable_id}"
pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def answers(document, path):
    return document["paths"][T + path]["get"]["responses"]["200"]["content"]


def test_pages_streams_and_webhooks_hold_one_union_of_every_event(client):
    document = client.app.openapi()
    schemas = document["components"]["schemas"]
    assert schemas["AnyEvent"]["discriminator"]["mapping"].keys() == EVENT_TYPES.keys()
    assert schemas["EventPage"]["properties"]["items"]["items"] == ANY_EVENT
    assert schemas["Changed"]["properties"]["events"]["items"] == ANY_EVENT
    message = answers(document, "/stream")["text/event-stream"]["itemSchema"]
    assert ANY_EVENT in message["properties"]["data"]["contentSchema"]["anyOf"]


def test_a_logged_event_has_just_the_fields_of_its_schema(client, url, kernels):
    ok(client.post(f"{url}/events", json=[CLASH, {"type": "room_closed", "room": "LAB", "periods": ["5"]}]))
    ok(client.post(f"{url}/proposals/{ok(client.post(f'{url}/repairs'))['id']}/accept"))
    ok(client.post(f"{url}/revert", json={"version": 1}))
    ok(client.put(f"{url}/publishing", json={"mode": "manual"}))
    schemas = client.app.openapi()["components"]["schemas"]
    events = ok(client.get(f"{url}/events"))["items"]
    assert len(events) == 6
    for event in events:
        name = schemas["AnyEvent"]["discriminator"]["mapping"][event["type"]].rpartition("/")[2]
        assert event.keys() == schemas[name]["properties"].keys()
    operation = schemathesis.openapi.from_asgi("/openapi.json", client.app)[f"{T}/events"]["GET"]
    case = operation.Case(path_parameters={"timetable_id": url.rpartition("/")[2]})
    operation.validate_response(case.call(headers=ADMIN))


def test_no_two_schemas_share_a_title(client):
    """A generator names its classes by title, and drops whatever uses the second."""
    schemas = client.app.openapi()["components"]["schemas"]
    titles = [schema.get("title", name) for name, schema in schemas.items()]
    assert {title for title in titles if titles.count(title) > 1} == set()


def test_a_download_is_first_described_as_bytes(client):
    document = json.loads(client.get("/openapi.json").text)
    for path in ("/export", "/log"):
        first = next(iter(answers(document, path).items()))
        assert first == ("application/octet-stream", {"schema": {"type": "string", "format": "binary"}})
    assert next(iter(answers(document, "/notices"))) == "application/json"


def test_a_stream_keeps_to_its_schema(client, url):
    ok(client.post(f"{url}/events", json=[CLASH]))
    operation = schemathesis.openapi.from_asgi("/openapi.json", client.app)[f"{T}/stream"]["GET"]
    for query in ({"seconds": 0}, {"seconds": 0, "after": 0}):
        case = operation.Case(path_parameters={"timetable_id": url.rpartition("/")[2]}, query=query)
        operation.validate_response(response := case.call(headers=ADMIN))
    assert response.text.count("data: ") == 2
