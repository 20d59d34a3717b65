"""Listing the violations that an office has accepted."""

from pydantic import BaseModel

from examshift.timetables.domain.state import State
from examshift_engine.messages import Sentence


class AcceptedViolation(BaseModel):
    """As it was when accepted. `holds` is false while the violation is worse than that, and so counts."""

    id: str
    kind: str
    message: Sentence
    exams: list[str]
    reason: str | None
    holds: bool


def list_acceptances(state: State) -> list[AcceptedViolation]:
    holding = {one.id for one in state.score.accepted}
    return [
        AcceptedViolation(
            id=name,
            kind=one.kind,
            message=one.message,
            exams=list(one.periods),
            reason=one.reason,
            holds=name in holding,
        )
        for name, one in state.problem.acceptances.items()
    ]
