"""The cards on the first page of the Exam day section. A page's own module adds its card, with `offer`."""

from collections.abc import Callable

from examshift.web.context import TimetableContext

_CARDS: dict[int, tuple[str, Callable[[TimetableContext], object]]] = {}


def offer(template: str, facts: Callable[[TimetableContext], object], *, order: int) -> None:
    """The template finds the result of `facts` under that name."""
    _CARDS[order] = f"{template}.html", facts


def cards_for(ctx: TimetableContext) -> list[tuple[str, object]]:
    return [(template, facts(ctx)) for _, (template, facts) in sorted(_CARDS.items())]
