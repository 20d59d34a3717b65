"""Questions: faults that the data cannot settle, and an option can."""

from collections.abc import Iterable

from examshift_engine.messages import Message, message


def question(
    code: str, template: str, option: str, answers: Iterable[object] = (), /, **params: object
) -> Message:
    """`settled_by` is a field of `ReadOptions`. With no `answers`, it takes any value of its type."""
    return message(code, template, settled_by=option, answers=list(answers), **params)


def rival_columns(kind: str, field: str, positions: Iterable[int]) -> Message:
    template = "columns {numbers:ids} all look like the {field}; remove or ignore one ({option:columns})"
    numbers = [str(position + 1) for position in positions]
    answers = [f"#{number}" for number in numbers]
    return question("rival_columns", template, "columns", answers, kind=kind, field=field, numbers=numbers)
