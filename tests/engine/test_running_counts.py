"""Counts, cautions and contradictions that are carried from version to version equal those made afresh."""

import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from examshift_engine import ChangeError, apply_changes
from examshift_engine.model import multiset
from examshift_engine.model.changes import ConstraintAdded, StudentEnrolled
from examshift_engine.model.constraints import SamePeriod
from examshift_engine.model.multiset import Multiset
from examshift_engine.scoring import running_counts as running
from examshift_engine.scoring.cautions import cautions, new_hardships
from examshift_engine.scoring.contradictions import contradictions
from examshift_engine.scoring.counts import UNITS, counts
from examshift_engine.scoring.layout import layout_of
from examshift_engine.scoring.running_counts import running_counts, students_enrolled
from examshift_engine.scoring.score import hardships
from tests.engine.random_problems import random_profile
from tests.engine.test_running_score import SEEDS, next_version, season


def afresh(pair):
    return replace(pair[0]), dict(pair[1])


def chains():
    """Pairs of versions, the second made from the first."""
    for seed in range(SEEDS):
        rng, (problem, timetable) = random.Random(seed), season(seed)
        versions = [(replace(problem, profile=random_profile(rng)), timetable)]
        for _ in range(20):
            before = versions[-1] if rng.random() < 0.85 else rng.choice(versions)
            versions.append(next_version(rng, before, None, set()))
            yield rng, before, versions[-1]


def test_running_counts_equal_the_plain_ones():
    changed = set()
    for rng, before, after in chains():
        if rng.random() < 0.8:  # changes also pile up uncounted
            layout, expected = layout_of(*after), counts(*afresh(after))
            assert list(running_counts(layout).items()) == list(expected.items())
            everyone = set().union(*(exam.students for exam in after[0].exams.values()))
            assert students_enrolled(layout) == len(everyone)
            if changed != UNITS.keys() and before[0].profile == after[0].profile:
                changed |= {name for name, _ in counts(*before).items() ^ expected.items()}
    assert changed == UNITS.keys()


def test_cautions_name_everyone_newly_in_hardship_and_every_exam_brought_forward():
    kinds = set()
    for _, before, after in chains():
        already = {one.student for one in hardships(*afresh(before))}
        new = [one for one in hardships(*afresh(after)) if one.student not in already]
        assert new_hardships(before, after) == (new if after[0].profile.hardship else [])
        was, now = (
            {name: problem.periods[at.period].start for name, at in timetable.items()}
            for problem, timetable in (before, after)
        )
        forward = {after[0].papers[name].exam for name in now if now[name] < was.get(name, now[name])}
        found = {one.kind: set(one.exams) for one in cautions(before, after)}
        assert found.get("brought_forward", set()) == forward
        kinds.update(found)
    assert kinds - {"scattered"} == {"hardship", "brought_forward"}


def test_contradictions_among_some_exams_are_those_of_the_whole_problem_that_concern_them():
    seen = 0
    for rng, _, (problem, timetable) in chains():
        if rng.random() < 0.3:
            ties = [ConstraintAdded(SamePeriod(*rng.sample(list(problem.exams), 2))) for _ in range(4)]
            with suppress(ChangeError):
                problem, _ = apply_changes(problem, timetable, ties)
            among = set(rng.sample(list(problem.exams), 8))
            wanted = {paper.id for paper in problem.papers.values() if paper.exam in among}
            expected = [one for one in contradictions(replace(problem)) if wanted.intersection(one.exams)]
            assert contradictions(problem, among) == expected
            seen += len(expected)
    assert seen


def test_counts_made_for_one_version_serve_those_that_were_made_meanwhile(monkeypatch):
    first = season(0)
    slow = layout_of(*first)
    later = apply_changes(*first, [StudentEnrolled("new", "E1")])
    layout_of(*later)
    running_counts(slow)
    looked_at, room_mates = set(), running.room_mates
    monkeypatch.setattr(
        running, "room_mates", lambda *given: looked_at.update(given[1]) or room_mates(*given)
    )
    assert running_counts(layout_of(*later)) == counts(*afresh(later))
    assert looked_at == {"E1"}


def test_a_multiset_keeps_every_version(monkeypatch):
    monkeypatch.setattr(multiset, "FEW_DIFFERENCES", 4)
    rng, versions = random.Random(0), [(Multiset(), Counter())]
    for _ in range(300):
        kept, plain = rng.choice(versions[-5:])
        by = {member: rng.randint(-plain[member], 2) for member in rng.sample(range(12), 3)}
        versions.append((kept := kept.shifted(by), plain := plain + Counter(by)))
        assert kept.size == len(plain)
