"""Made-up invigilators for a timetable, known by id alone."""

import math
from collections import Counter
from random import Random

from examshift_engine.exam_day.rosters.posts import posts_of
from examshift_engine.exam_day.rosters.records import Invigilator, RosterRules
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem


def generate_invigilators(
    problem: Problem,
    timetable: Timetable,
    rules: RosterRules | None = None,
    *,
    seed: int = 0,
    varied: bool = False,
    cover: float = 1.5,
) -> list[Invigilator]:
    """`cover` times as many as the busiest moment needs, all alike unless `varied`.

    Then half have a day off, a quarter a limit on duties, a quarter only half of the sites, and a quarter may
    not be chief.
    """
    posts, rng = posts_of(problem, timetable, rules).values(), Random(seed)
    on_duty = Counter[str]()
    for post in posts:
        on_duty.update(dict.fromkeys((post.period, *post.runs_into), post.needed))
    count = math.ceil(cover * max(on_duty.values(), default=0))
    names = [f"INV{number:04}" for number in range(1, count + 1)]
    if not varied:
        return [Invigilator(name) for name in names]
    sites, days = sorted({post.site for post in posts} - {""}), sorted(set(problem.days))
    usual_load = math.ceil(sum(post.needed for post in posts) / max(1, count))
    people = []
    for name in names:
        day_off = rng.choice(days) if rng.random() < 0.5 else None
        away = frozenset(
            period for period, day in zip(problem.periods, problem.days, strict=True) if day == day_off
        )
        most = rng.randint((usual_load + 1) // 2, usual_load + 1) if rng.random() < 0.25 else None
        own_sites = frozenset(rng.sample(sites, (len(sites) + 1) // 2) if rng.random() < 0.25 else ())
        people.append(Invigilator(name, away, most, own_sites, chief=rng.random() < 0.75))
    return people
