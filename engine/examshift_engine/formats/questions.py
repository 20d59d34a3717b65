"""Questions: faults that the data cannot settle, and an option can."""

from collections.abc import Iterable

from examshift_engine.messages import Message, message


def question(
    code: str, template: str, option: str, answers: Iterable[object] = (), /, **params: object
) -> Message:
    """`settled_by` is a field of `ReadOptions`. With no `answers`, it takes any value of its type."""
    return message(code, template, settled_by=option, answers=list(answers), **params)
