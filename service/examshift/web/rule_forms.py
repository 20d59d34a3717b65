"""The forms that add and remove rules."""

from pydantic import TypeAdapter, ValidationError

from examshift.web.fields import Fields, refusal
from examshift.web.record_forms import exams_named, filled_in
from examshift_engine import Problem
from examshift_engine.model.changes import Change, ConstraintAdded, ConstraintRemoved
from examshift_engine.model.constraints import CONSTRAINT_KINDS, Constraint, Pinned
from examshift_engine.model.constraints.shapes import ExamRule
from examshift_engine.model.failing_fast import validated_json
from examshift_engine.model.inputs import inputs_of, validated

_CONSTRAINT: TypeAdapter[Constraint] = TypeAdapter(Constraint)


def rule_value(rule: Constraint) -> str:
    """How a form names a rule that exists."""
    return _CONSTRAINT.dump_json(rule).decode()


def add_rule(fields: Fields, problem: Problem) -> list[Change]:
    """Controls that the choices have hidden are sent too, and count for nothing."""
    if (kind := CONSTRAINT_KINDS.get(fields.text("kind"))) is None:
        raise refusal("kind", "choose a rule from the list")
    strength = fields.text("strength")
    if strength == "firm" and inputs_of(kind)["weight"].required:
        raise refusal(
            "strength", "this can only be a wish; for a firm date, give the periods that it must be in"
        )
    if strength == "firm" or (strength and kind is Pinned):
        fields = Fields(pair for pair in fields.pairs if pair[0] != "weight")
    elif strength:
        fields.required("weight")
    rule = filled_in(kind, fields, problem)
    if len(set(rule.exams)) < len(rule.exams):
        raise refusal("other", "choose two different exams")
    further = exams_named(fields, problem, "also") if isinstance(rule, ExamRule) else []
    also = [exam for exam in further if exam not in rule.exams]
    return [validated(ConstraintAdded, {"constraint": rule, "also": also or None})]


def drop_rules(fields: Fields, _: Problem) -> list[Change]:
    try:
        rules = [validated_json(Constraint, value) for value in dict.fromkeys(fields.all("rule"))]
    except ValidationError:
        rules = []
    if not rules:
        raise refusal("rule", "choose a rule from the list")
    return [ConstraintRemoved(rule) for rule in rules]
