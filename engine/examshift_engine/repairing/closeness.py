"""Keeping each special sitting close to its exam, since the paper can leak in between."""

from collections.abc import Collection, Iterator

import numpy as np

from examshift_engine.kernels.state.compiled_problem import Link
from examshift_engine.model.kept import kept_while
from examshift_engine.model.problem import Problem
from examshift_engine.repairing.sittings import could_hold
from examshift_engine.scoring.layout import Layout


@kept_while("periods")
def _distances(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each period of a sitting and each of its exam: the days between, and whether that is too far."""
    count = len(problem.periods)
    too_far = np.ones((count, count), bool)
    for position in range(count):
        too_far[problem.sitting_periods(position), position] = False
    return np.subtract.outer(problem.days, problem.days), too_far


def closeness_links(
    layout: Layout,
    started: int,
    skipped: Collection[str],
    troubled: Collection[str],
    arranged: Collection[str],
) -> Iterator[Link]:
    """A sitting gets no further from its exam than it is. If either is `troubled`, the next morning will do.

    One that a person put further off than that is then free. So is one that a person asked for, unlike
    those that the repair has `arranged`, when no close period could hold it.
    """
    problem = layout.problem
    specials = [problem.papers[name] for name in problem.special_sittings if name not in skipped]
    if not specials:
        return
    days_later, too_far = _distances(problem)
    for paper in specials:
        own, exam = layout.position.get(paper.id), layout.position.get(paper.exam)
        if exam is None and paper.exam in skipped:
            continue
        if own is not None and exam is not None and own > exam:
            if paper.id not in troubled and paper.exam not in troubled:
                further = days_later > days_later[own, exam]
                yield Link(paper.id, paper.exam, further if too_far[own, exam] else further | too_far)
            elif not too_far[own, exam]:
                yield Link(paper.id, paper.exam, too_far)
        else:
            close = (at for at in problem.sitting_periods(exam) if at >= started) if exam is not None else ()
            follows = (
                exam is None or paper.id in arranged or (paper.exam in troubled and paper.exam not in skipped)
            )
            if follows or any(could_hold(problem, paper, paper.students, at) for at in close):
                forbids = too_far.copy()
                if own is not None and exam is not None:
                    forbids[own, exam] = False  # its tie decides that, and may have been waived
                yield Link(paper.id, paper.exam, forbids)
