"""The engine's messages as the command line words them: an option goes by its flag."""

from dataclasses import replace

from examshift_engine import Fault, Policy
from examshift_engine.formats import ReadOptions
from examshift_engine.messages import Wording
from examshift_engine.model.inputs import Input, inputs_of


def _options() -> dict[str, Input]:
    return {**inputs_of(ReadOptions), **inputs_of(Policy)}


class FlagWording(Wording):
    def option(self, name: str, setting: str) -> str:
        return f"{_options()[name].flag} {setting}".strip()

    def fault(self, fault: Fault) -> Fault:
        is_option = not fault.source and fault.field in _options()
        field = self.option(fault.field, "") if is_option and fault.field else fault.field
        return replace(fault, message=self.say(fault.message), phrase=None, field=field)


FLAGS = FlagWording()
