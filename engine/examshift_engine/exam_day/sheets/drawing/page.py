"""A page as a list of marks, measured in points from its top left corner."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from examshift_engine.exam_day.sheets.drawing.typesetter import Line

MM = 72 / 25.4
LEADING = 1.3
# Greys, from 0 to 255. Nothing depends on colour, as offices print in black.
BLACK, MUTED, RULE, SHADE, WHITE = 0, 85, 170, 234, 255

Align = Literal["left", "centre", "right"]
_SHARE_BEFORE: dict[Align, float] = {"left": 0, "centre": 0.5, "right": 1}


class Text(NamedTuple):
    line: Line
    x: float
    baseline: float
    grey: int


class Box(NamedTuple):
    """With no height, it is a rule."""

    x: float
    y: float
    width: float
    height: float
    outline: int | None = RULE
    fill: int | None = None


@dataclass
class Page:
    width: float
    height: float
    texts: list[Text] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)

    def put(self, line: Line, x: float, top: float, align: Align = "left", grey: int = BLACK) -> float:
        """`x` is where the line starts, is centred or ends. Gives the top of the next line."""
        if line.text:
            self.texts.append(Text(line, x - line.width * _SHARE_BEFORE[align], top + line.size, grey))
        return top + line.size * LEADING

    def put_all(
        self, lines: Sequence[Line], x: float, top: float, align: Align = "left", grey: int = BLACK
    ) -> float:
        for line in lines:
            top = self.put(line, x, top, align, grey)
        return top

    def rule(self, x: float, y: float, width: float, grey: int = RULE) -> None:
        self.boxes.append(Box(x, y, width, 0, grey))


def height_of(lines: Sequence[Line]) -> float:
    return sum(line.size for line in lines) * LEADING
