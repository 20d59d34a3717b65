"""Turning a template into a page. Every value is escaped; no template marks one as safe."""

import secrets
from typing import Any

from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from examshift.web import (
    charts,
    clash_forms,
    limit_forms,
    option_forms,
    paging,
    settings_menu,
    table_forms,
    words,
)
from examshift_engine.messages import counted
from examshift_engine.model.constraints import CONSTRAINT_KINDS
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM
from examshift_engine.model.inputs import inputs_of
from examshift_engine.model.papers import SITTING_MARK, counted_papers, paper_name
from examshift_engine.model.policy import USUAL_SITTING_COST
from examshift_engine.model.violation import gravest_first
from examshift_engine.scoring.cautions import cautions, how_much_earlier
from examshift_engine.scoring.counts import HEADLINE, cases_in_words
from examshift_engine.words import length, long_day, room_name

_TEMPLATES = Environment(
    loader=PackageLoader("examshift.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {
    "counted": counted,
    "counted_moves": lambda moves: counted_papers([move.exam for move in moves]),
    "gravest_first": gravest_first,
    "number": "{:,}".format,
    "signed": words.signed,
    "day": words.day,
    "long_day": long_day,
    "clock": words.clock,
    "length_of_time": length,
    "room": room_name,
    "paper_name": paper_name,
    "sentence": words.sentence,
    "label": words.label,
    "labels": lambda kinds: [(name, kind.label) for name, kind in kinds.items()],
    "advice": words.FormWording().say,
}
_TEMPLATES.tests |= {"retimed": charts.is_retimed, "sitting": lambda name: SITTING_MARK in name}
_TEMPLATES.globals |= {
    "charts": charts,
    "cautions_between": cautions,
    "headline_criteria": HEADLINE,
    "cases_in_words": cases_in_words,
    "how_much_earlier": how_much_earlier,
    "mapping_value": option_forms.mapping_value,
    "table_forms": table_forms,
    "inputs_of": inputs_of,
    "rule_kinds": CONSTRAINT_KINDS,
    "standing_options": limit_forms.OPTIONS,
    "usual_limits": limit_forms.usual_limits,
    "control_values": limit_forms.control_values,
    "usual_sitting_cost": USUAL_SITTING_COST,
    "settle_prefix": clash_forms.PREFIX,
    "paged": paging.paged,
    "settings_for": settings_menu.entries_for,
    "nonce": secrets.token_urlsafe,
    "most_rooms": MAX_ROOMS_OF_AN_EXAM,
}


def render(template: str, status: int = 200, **context: Any) -> HTMLResponse:
    context = {"ctx": None, "faults": ()} | context
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(context), status)
