"""Events about constraints, penalties, the standing policy and accepted violations."""

from collections.abc import Iterable
from typing import Literal

from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.messages import message
from examshift_engine.model.changes.base import Reasoned, named_by
from examshift_engine.model.constraints import Constraint
from examshift_engine.model.draft import Draft
from examshift_engine.model.fields import RECORD, Id
from examshift_engine.model.policy import Policy
from examshift_engine.model.profile import Profile
from examshift_engine.model.validation import constraint_faults, unknown, window_faults
from examshift_engine.model.violation import Acceptance, Violation


@dataclass(frozen=True, config=RECORD)
class _AboutConstraint(Reasoned):
    constraint: Constraint

    def details(self) -> dict[str, object]:
        return {"constraint": self.constraint.describe()}

    def concerns(self) -> Iterable[tuple[str, str]]:
        return named_by(self.constraint)


@dataclass(frozen=True, config=RECORD)
class ConstraintAdded(_AboutConstraint):
    """A new hard constraint. Adding one twice changes nothing."""

    sentence = "Rule added: {constraint}"

    type: Literal["constraint_added"] = "constraint_added"

    def apply(self, draft: Draft) -> None:
        nameable = {name for name, paper in draft.papers.items() if paper.kind != "accommodation"}
        found = constraint_faults(self.constraint, nameable, draft.periods, draft.rooms)
        refuse(Fault(fault.message, field="constraint") for fault in found)
        if not any(map(self.constraint.says_the_same_as, draft.constraints)):
            draft.constraints.append(self.constraint)

    def can_cause(self, violation: Violation) -> bool:
        return violation.constraint is not None and self.constraint.says_the_same_as(violation.constraint)


@dataclass(frozen=True, config=RECORD)
class ConstraintRemoved(_AboutConstraint):
    """A hard constraint, given in full, no longer applies."""

    sentence = "Rule removed: {constraint}"

    type: Literal["constraint_removed"] = "constraint_removed"

    def apply(self, draft: Draft) -> None:
        kept = [rule for rule in draft.constraints if not self.constraint.says_the_same_as(rule)]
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
