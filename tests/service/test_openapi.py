"""Schemathesis against the OpenAPI document, in this process."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings, strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from examshift.api import examples
from examshift.timetables.commands import demo, importing
from examshift.webhooks import targets
from examshift_engine import generate
from examshift_engine.formats import Imported
from tests.service.support import ADMIN, CLASH, OFFICER, ok

EXAMPLES = int(os.environ.get("EXAMSHIFT_TEST_FUZZ_EXAMPLES", "8"))  # for each operation
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture
def known(client, url, kernels, monkeypatch):
    """A record of each kind, so that generated requests get past 404."""
    # Generated host names are never looked up, and nothing here sends webhooks.
    monkeypatch.setattr(targets, "resolve", lambda host: ["93.184.216.34"])
    ok(client.post(f"{url}/events", json=[CLASH]))
    link = ok(client.post(f"{url}/links", json={"subject": "a1"}), 201)
    proposal, (clash,) = ok(client.post(f"{url}/repairs")), ok(client.get(url))["violations"]
    ok(client.post(f"{url}/acceptances", json={"violations": [clash["id"]], "reason": "known"}))
    return {
        "timetable_id": url.rpartition("/")[2],
        "proposal_id": proposal["id"],
        "violation_id": clash["id"],
        "run_id": ok(client.post(f"{url}/optimisations"), 202)["id"],
        "webhook_id": ok(client.post(f"{url}/webhooks", json={"url": "https://records.example"}), 201)["id"],
        "token_id": ok(client.post("/v1/tokens", json={"name": "spare", "role": "viewer"}), 201)["id"],
        "print_id": ok(client.post(f"{url}/sheets/prints", json={"room": "LAB"}), 201)["id"],
        "request_id": "unknown",
        "colleague_id": "unknown",
        "scenario_id": ok(client.post(f"{url}/scenarios", json={"name": "trial"}), 201)["id"],
        "version": 1,
        "link_id": link["id"],
        "secret": link["secret"],
    }


def test_no_server_error_and_no_breach_of_the_schema(client, repo, known):
    examples_each = EXAMPLES if repo.database.is_postgres else EXAMPLES // 2  # PostgreSQL refuses more values
    schema = schemathesis.openapi.from_asgi("/openapi.json", client.app)
    succeeded = set()
    operations = [result.ok() for result in schema.get_all_operations()]
    # Reads first and removals last, so that the records are there for as long as can be.
    for operation in sorted(
        operations,
        key=lambda one: (
            one.method.upper() != "GET",
            one.method.upper() == "DELETE",
            one.path.endswith("/archiving"),
        ),
    ):
        cases = st.one_of(
            *(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)
        )

        @settings(
            max_examples=examples_each,
            deadline=None,
            derandomize=True,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(cases, st.integers(0, 5))
        def attempt(case, die):
            if die < 5:
                case.path_parameters = {name: known[name] for name in case.path_parameters or ()}
            if case.path.endswith("/stream"):
                case.query = {**(case.query or {}), "seconds": 0}
            response = case.call(headers=ADMIN)
            case.validate_response(response, checks=CHECKS)
            if response.status_code < 300:
                succeeded.add(case.operation.label)

        attempt()
    assert len(succeeded) > len(operations) / 2


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_example_events_apply_to_the_demo_university(client, repo):
    key = importing.import_problem(repo, OFFICER, demo.NAME, Imported(generate.university(), None, "json")).id
    for example in examples.EVENTS.values():
        ok(client.post(f"/v1/timetables/{key}/events", json=example["value"]))
    for example in examples.OPTIMISE.values():
        ok(client.post(f"/v1/timetables/{key}/optimisations", json=example["value"]), 202)
    for example in examples.REPAIR.values():
        ok(
            client.post(
                f"/v1/timetables/{key}/repairs", json=example["value"], headers={"Prefer": "respond-async"}
            ),
            202,
        )
