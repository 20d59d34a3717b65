import pytest

import examshift_engine as engine
from examshift_engine import generate


def test_a_seed_gives_one_university():
    assert generate.university(seed=3) == generate.university(seed=3) != generate.university(seed=4)


@pytest.mark.parametrize(("exams", "students"), [(1, 1), (7, 500), (400, 3000)])
def test_it_has_the_size_asked_for(exams, students):
    problem = generate.university(exams=exams, students=students)
    assert len(problem.exams) == exams
    assert len(set().union(*(exam.students for exam in problem.exams.values()))) == students


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_size_uses_the_office_rules_and_is_solvable(seed):
    problem = generate.university(seed=seed)
    assert len({rule.kind for rule in problem.constraints}) == 6
    assert any(paper.kind == "accommodation" for paper in problem.papers.values())
    solution = engine.solve(problem, iterations=20_000, threads=1)
    assert solution.feasible
    assert any(len(placement.rooms) > 1 for placement in solution.timetable.values())
