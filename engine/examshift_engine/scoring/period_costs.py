"""Penalties for holding an exam in a period."""

from collections.abc import Iterable, Iterator

from examshift_engine.model.kept import differing, kept_while
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import Profile
from examshift_engine.scoring.cases import Case
from examshift_engine.scoring.layout import Layout

LONGEST_MARKING = 365  # days; it keeps the squares inside 64 bits


def largest_papers(problem: Problem) -> list[str]:
    """Those that front load applies to. Among equals, the first listed counts as larger."""
    if not problem.profile.front_load:
        return []
    papers, rows, count = problem.papers, problem.rows, problem.profile.front_load_exams
    rivals: Iterable[str] = papers
    old, old_rows, old_count, largest = problem.kept.get(largest_papers, (None, None, None, list[str]()))
    if old_rows is rows and old_count == count:
        if old is papers:
            return list(largest)
        changed = differing(old, papers)
        if all(papers[name].size >= old[name].size for name in changed if name in largest):
            rivals = {*largest, *changed}
    by_size = sorted(rivals, key=lambda name: (-papers[name].size, rows[name]))[:count]
    problem.kept[largest_papers] = papers, rows, count, tuple(by_size)
    return by_size


def first_late_position(problem: Problem) -> int:
    return max(0, len(problem.periods) - problem.profile.front_load_periods)


@kept_while("periods")
def last_positions_of_days(problem: Problem) -> list[int]:
    return list(
        {period.start.date(): position for position, period in enumerate(problem.period_list)}.values()
    )


def marking_days(profile: Profile, scripts: int) -> int:
    return min(-(-scripts // profile.scripts_a_day), LONGEST_MARKING) if profile.scripts_a_day else 0


def days_left(problem: Problem) -> list[int]:
    """For each period: the days after its own, up to the season's last."""
    days = [period.start.toordinal() for period in problem.period_list]
    return [days[-1] - day for day in days]


def front_load_penalty(layout: Layout) -> int:
    problem, late = layout.problem, first_late_position(layout.problem)
    large_and_late = sum([layout.position.get(paper, -1) >= late for paper in largest_papers(problem)])
    return problem.profile.front_load * large_and_late


def period_penalties(layout: Layout) -> dict[str, int]:
    """Those that each paper bears whatever the others are, so not the front load."""
    problem, profile = layout.problem, layout.problem.profile
    own = sum([problem.period_list[position].penalty for position in layout.position.values()])
    ending_the_day = sum(
        paper.size for position in last_positions_of_days(problem) for paper in layout.by_period[position]
    )
    # Squared, so that one large exam held late counts for more than many small ones.
    overdue = sum(
        max(0, marking_days(profile, paper.size) - left) ** 2
        for position, left in enumerate(days_left(problem) if profile.late_marking else ())
        for paper in layout.by_period[position]
    )
    return {
        "period_penalty": profile.period_penalty * own,
        "last_of_day": profile.last_of_day * ending_the_day,
        "late_marking": profile.late_marking * overdue,
    }


def period_cases(layout: Layout) -> Iterator[Case]:
    """A case is one exam or sitting, or for `last_of_day` one student in it. The front load is apart."""
    problem, profile = layout.problem, layout.problem.profile
    ends_of_days, left = set(last_positions_of_days(problem)), days_left(problem)
    for position, period in enumerate(problem.period_list):
        for paper in layout.by_period[position]:
            if period.penalty:
                yield Case("period_penalty", profile.period_penalty * period.penalty, [paper])
            if position in ends_of_days:
                yield Case("last_of_day", profile.last_of_day * paper.size, [paper], number=paper.size)
            if (overdue := marking_days(profile, paper.size) - left[position]) > 0:
                yield Case("late_marking", profile.late_marking * overdue**2, [paper])


def front_load_cases(layout: Layout, largest: Iterable[str]) -> Iterator[Case]:
    late = first_late_position(layout.problem)
    for name in largest:
        if layout.position.get(name, -1) >= late:
            yield Case("front_load", layout.problem.profile.front_load, [layout.papers[name]])
