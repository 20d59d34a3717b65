"""Routes for the stress test, and for switching to the robust profile."""

from typing import Annotated

from fastapi import Body as JsonBody, Response

from examshift.api import common, examples
from examshift.api.common import SOLVE_ERRORS, TIMETABLE, WRITE_ERRORS, Reason, versioned
from examshift.api.dependencies import AsScheduler, Repo, Scheduler
from examshift.timetables.commands import profiles
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.queries import stress
from examshift.timetables.requests import StressRequest
from examshift_engine.stress.report import StressTest

router = common.router("Room for change")


@router.post(f"{TIMETABLE}/stress-tests", responses=SOLVE_ERRORS)
def run_stress_test(
    timetable_id: str,
    caller: Scheduler,
    repo: Repo,
    request: Annotated[StressRequest | None, JsonBody(openapi_examples=examples.STRESS)] = None,
) -> StressTest:
    """Try likely late enrolments and room closures, and say what each repair takes. Stores nothing."""
    return stress.stress_test(repo, caller, repo.state(timetable_id), request or StressRequest())


@router.post(f"{TIMETABLE}/profile/robust", response_model=Recorded, responses=WRITE_ERRORS)
def use_robust_profile(target: AsScheduler, body: Reason | None = None) -> Response:
    """Add the criteria of `robust` to the timetable's own weights. No exam moves until an optimisation."""
    return versioned(profiles.use_robust(*target, **dict(body or ())))
