"""Routes that branch a scenario, compare it with the live timetable, and apply or discard it."""

from fastapi import Response
from pydantic import Field

from examshift.api import common
from examshift.api.common import TIMETABLE, WRITE_ERRORS, Items, versioned
from examshift.api.dependencies import MOST_VERSIONS, AsScheduler, DryRun, Repo, Viewer
from examshift.timetables.caller import Name
from examshift.timetables.commands import branching, housekeeping
from examshift.timetables.commands.housekeeping import Deleted
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.queries import scenarios
from examshift.timetables.queries.catalogue import Listing
from examshift.timetables.queries.scenarios import Comparison

router = common.router("Scenarios")

SCENARIO = f"{TIMETABLE}/scenarios/{{scenario_id}}"


class NewScenario(common.Body):
    name: Name = Field(examples=["Sports hall closed"])


class ScenarioToApply(common.Reason):
    version: int | None = Field(
        None, ge=1, le=MOST_VERSIONS, description="The scenario's, as compared. A later one is refused."
    )


@router.post(f"{TIMETABLE}/scenarios", status_code=201, responses=WRITE_ERRORS)
def create_scenario(target: AsScheduler, body: NewScenario, response: Response) -> Listing:
    """Branch from the newest version. The answer's `id` is a timetable's, which no student ever sees."""
    made = branching.create(*target, body.name)
    response.headers["Location"] = f"/v1/timetables/{made.id}"
    return made


@router.get(f"{TIMETABLE}/scenarios")
def list_scenarios(timetable_id: str, _: Viewer, repo: Repo) -> Items[Listing]:
    return Items[Listing](items=scenarios.list_scenarios(repo, timetable_id))


@router.get(SCENARIO)
def compare_scenario(timetable_id: str, scenario_id: str, _: Viewer, repo: Repo) -> Comparison:
    """What applying it now would change and for whom, and what stands in the way."""
    return scenarios.compare(repo, timetable_id, scenario_id)


@router.post(f"{SCENARIO}/update", response_model=Recorded, responses=WRITE_ERRORS)
def update_scenario(target: AsScheduler, scenario_id: str, dry_run: DryRun = False) -> Response:
    """Take what has happened since into the scenario. The `version`, and any If-Match, are the scenario's."""
    return versioned(branching.update(*target, scenario_id, dry_run=dry_run))


@router.post(f"{SCENARIO}/apply", response_model=Recorded, responses=WRITE_ERRORS)
def apply_scenario(
    target: AsScheduler, scenario_id: str, body: ScenarioToApply | None = None, dry_run: DryRun = False
) -> Response:
    """Record all its changes as one batch, which can be undone; or 409, with the obstacles."""
    given = body.model_dump() if body else {}
    return versioned(branching.apply(*target, scenario_id, **given, dry_run=dry_run))


@router.delete(SCENARIO)
def discard_scenario(target: AsScheduler, scenario_id: str) -> Deleted:
    return housekeeping.discard(*target, scenario_id)
