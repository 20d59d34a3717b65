"""Example requests for the OpenAPI document. The ids are those of the demo university."""

from typing import Any

from fastapi.openapi.models import Example


def _named(**values: Any) -> dict[str, Example]:
    return {
        name: Example(summary=name.replace("_", " ").capitalize(), value=value)
        for name, value in values.items()
    }


READ_OPTIONS = '{"timezone": "Europe/London", "date_order": "dmy"}'
EVENTS = _named(
    late_enrolment=[
        {"type": "student_enrolled", "student": "S00017", "exam": "MATH101", "reason": "changed course"}
    ],
    room_outage=[{"type": "room_closed", "room": "Central Great Hall", "periods": ["05-10-am", "05-10-pm"]}],
    new_rule=[
        {
            "type": "constraint_added",
            "constraint": {"kind": "forbidden_periods", "exam": "MATH101", "periods": ["05-10-am"]},
        }
    ],
    manual_move=[{"type": "exam_moved", "exam": "MATH101", "period": "05-11-am"}],
)
REPAIR = _named(
    smallest_change={"seconds": 10},
    during_the_season={"now": "2027-05-12T18:00:00+01:00", "notice_hours": 48, "never_earlier": True},
    fewest_students={"weights": "fewest-students", "pins": ["MATH101"], "max_moved": 5},
)
CHOICES = _named(three_choices={"count": 3, "seconds": 10})
SUGGESTIONS = _named(one_exam={"exam": "MATH101"})
MOVE = _named(one_exam={"exam": "MATH101", "period": "05-11-am"})
OPTIMISE = _named(
    at_most_twenty_exams={"seconds": 60, "max_moved": 20},
    at_most_500_students={"seconds": 60, "max_students": 500},
    spare_seats={"seconds": 10, "rooms_only": True},
    best_of_four_seeds={"seconds": 300, "seeds": 4},
)
STRESS = _named(usual={"seconds": 10}, outages_alone={"enrolments": 0, "outages": 40, "seed": 1})
POLICY = _named(usual={"notice_hours": 48, "never_earlier": True, "sitting_cost": 150})
SETTLE = _named(
    one_clash={"choices": {"5f0c9d2e7b1a4c3d8e6f0a21": "sitting"}, "reason": "agreed with the tutor"}
)
AUTO_REPAIR = _named(accept_small_repairs={"mode": "accept", "max_cost": 500}, propose={"mode": "propose"})
