"""What a criterion charges for, as something that can be counted."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from examshift_engine.model.papers import Paper


class Case(NamedTuple):
    """`number` cases of one criterion, which cost `points` in all.

    With `students`, it concerns them alone, and those of the `papers` that they sit. Otherwise it concerns
    everyone in the papers.
    """

    criterion: str
    points: int
    papers: Sequence[Paper]
    students: Set[str] | None = None
    number: int = 1
