"""The words of a message about an invigilator's duties."""

from collections.abc import Sequence

from examshift.timetables.domain.duty_notices import DutyNotice, OwnDuty
from examshift_engine.formats.addresses import one_line
from examshift_engine.messages import listed


def duty_paragraphs(notices: Sequence[DutyNotice], duties: Sequence[OwnDuty], whose: str) -> list[str]:
    """None for someone who has no duty and has lost none. `whose` names the timetable and the person."""
    lines = [f"{one_line(duty.in_words)}\n  {one_line('Exams: ' + listed(duty.exams))}" for duty in duties]
    if not notices:
        return [f"Here are your invigilation duties ({whose}).", *lines] if lines else []
    return [
        f"Your invigilation duties have changed ({whose}).",
        *(f"* {one_line(notice.message)}" for notice in notices),
        "ALL YOUR DUTIES NOW" if lines else "You now have no duties.",
        *lines,
    ]
