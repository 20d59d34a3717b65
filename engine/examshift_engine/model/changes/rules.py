"""Events about constraints, penalties, the standing policy and accepted violations."""

from collections.abc import Iterable
from dataclasses import KW_ONLY
from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.messages import message
from examshift_engine.model.changes.base import Reasoned, named_by
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.constraints.shapes import ExamRule
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD, Id
from examshift_engine.model.policy import Policy
from examshift_engine.model.profile import Profile
from examshift_engine.model.validation import constraint_faults, unknown, window_faults
from examshift_engine.model.violation import Acceptance, Violation

MOST_FURTHER_EXAMS = 100  # a rule for every two of them is then some 5,000 rules


@dataclass(frozen=True, config=RECORD)
class _AboutConstraint(Reasoned):
    constraint: Constraint
    _: KW_ONLY
    also: Annotated[tuple[Id, ...], Field(max_length=MOST_FURTHER_EXAMS)] | None = None

    @property
    def rules(self) -> list[Constraint]:
        if not self.also:
            return [self.constraint]
        if not isinstance(self.constraint, ExamRule):
            raise InputError(Fault("only a rule about one exam or two takes further exams", field="also"))
        return [*self.constraint.with_further(self.also)]

    def details(self) -> dict[str, object]:
        rule = self.constraint.describe()
        if self.also:
            rule = message("and_further", "{rule}, and likewise exam {also:exam}", rule=rule, also=self.also)
        return {"constraint": rule}

    def concerns(self) -> Iterable[tuple[str, str]]:
        return [*named_by(self.constraint), *named_by(self)]


def _spellings(rules: Iterable[Constraint]) -> set[Constraint]:
    return {one for rule in rules for one in (rule, rule.reversed())}


@dataclass(frozen=True, config=RECORD)
class ConstraintAdded(_AboutConstraint):
    """A new constraint, and with `also` the same for further exams. Adding one twice changes nothing."""

    sentence = "Rule added: {constraint}"

    type: Literal["constraint_added"] = "constraint_added"

    def apply(self, draft: Draft) -> None:
        nameable = {name for name, paper in draft.papers.items() if paper.kind != "accommodation"}
        rules = self.rules
        for rule in rules:
            found = constraint_faults(rule, nameable, draft.periods, draft.rooms)
            refuse(Fault(fault.message, field="constraint") for fault in found)
        known = _spellings(_spellings(rules).intersection(draft.constraints))
        draft.constraints += [rule for rule in dict.fromkeys(rules) if rule not in known]

    def can_cause(self, violation: Violation) -> bool:
        broken = violation.constraint
        return broken is not None and any(rule.says_the_same_as(broken) for rule in self.rules)


@dataclass(frozen=True, config=RECORD)
class ConstraintRemoved(_AboutConstraint):
    """A constraint, given in full, no longer applies."""

    sentence = "Rule removed: {constraint}"

    type: Literal["constraint_removed"] = "constraint_removed"

    def apply(self, draft: Draft) -> None:
        named = _spellings(self.rules)
        kept = [rule for rule in draft.constraints if rule not in named]
        if len(kept) == len(draft.constraints):
            missing = message("no_such_rule", "there is no constraint that {constraint}", **self.details())
            raise InputError(Fault(missing, field="constraint"))
        draft.constraints = kept


@dataclass(frozen=True, config=RECORD)
class ProfileChanged(Reasoned):
    """The soft penalty's weights, given in full: they replace the earlier ones."""

    sentence = "Penalty weights changed to profile {profile}"

    profile: Profile
    type: Literal["profile_changed"] = "profile_changed"

    def apply(self, draft: Draft) -> None:
        refuse(window_faults(list(draft.periods.values()), self.profile))
        draft.profile = self.profile

    def details(self) -> dict[str, object]:
        return {"profile": self.profile.name}


@dataclass(frozen=True, config=RECORD)
class PolicyChanged(Reasoned):
    """The standing policy, given in full. Every repair keeps to it, as far as it does not say otherwise."""

    sentence = "Standing policy set: {limits}"

    policy: Policy
    type: Literal["policy_changed"] = "policy_changed"

    def apply(self, draft: Draft) -> None:
        if self.policy.now or self.policy.pins or self.policy.no_sitting:
            raise InputError(Fault("a standing policy has no now, pins or no_sitting", field="policy"))
        draft.policy = self.policy

    def details(self) -> dict[str, object]:
        return {"limits": "; ".join(self.policy.limits()) or "no limits"}


@dataclass(frozen=True, config=RECORD)
class ViolationAccepted(Reasoned):
    """The office lives with a violation. It stays visible, and no repair mends it or makes it worse."""

    sentence = "Violation accepted: {violation}"
    alters_what_was_sat = True

    acceptance: Acceptance
    type: Literal["violation_accepted"] = "violation_accepted"

    def apply(self, draft: Draft) -> None:
        refuse(unknown("exam", self.acceptance.periods, draft.papers, "acceptance"))
        draft.acceptances[self.acceptance.violation] = self.acceptance

    def details(self) -> dict[str, object]:
        return {"violation": self.acceptance.message}

    def concerns(self) -> Iterable[tuple[str, str]]:
        exams = (("exam", exam) for exam in self.acceptance.periods)
        return [*exams, *(("person", person) for person in self.acceptance.people)]


@dataclass(frozen=True, config=RECORD)
class AcceptanceEnded(Reasoned):
    """An accepted violation counts again, or has gone."""

    sentence = "A violation is no longer accepted"
    alters_what_was_sat = True

    violation: Id
    type: Literal["acceptance_ended"] = "acceptance_ended"

    def apply(self, draft: Draft) -> None:
        refuse(unknown("accepted violation", [self.violation], draft.acceptances, "violation"))
        del draft.acceptances[self.violation]

    def can_cause(self, violation: Violation) -> bool:
        return violation.id == self.violation
