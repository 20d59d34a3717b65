"""Compiling and caching the kernels."""

import subprocess
import sys

import pytest

from examshift_engine.kernels import cache
from examshift_engine.kernels.state.rng import new_rng


@pytest.mark.parametrize("name", ["kernels/a.py", "kernels/state/a.py", "methods/a.py", "methods/deep/a.py"])
def test_a_change_to_any_kernel_source_changes_the_cache_folder(name, tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_ENGINE", tmp_path)
    source, folder = tmp_path / name, cache.cache_folder.__wrapped__
    source.parent.mkdir(parents=True)
    source.write_text("LIMIT = 1")
    before = folder()
    assert folder() == before
    source.write_text("LIMIT = 2")
    assert folder() != before


def test_a_kernel_called_before_it_is_compiled_compiles_first():
    code = """
from examshift_engine import generate
from examshift_engine.kernels.state.encoding import empty_baseline, new_state
from examshift_engine.kernels.state.rng import new_rng
from examshift_engine.kernels.state.solution import load
from examshift_engine.workspace import compile_problem

compiled = compile_problem(generate.university(exams=20, students=100))
state = new_state(compiled, empty_baseline(compiled), new_rng(0))
spots = state.spots.copy()
spots[0, 0] = 1
load(state, spots)
assert state.period[0] == 1
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_two_generators_never_share_a_cache_line():
    """Each thread writes to its own at every step, so sharing a line would slow them both."""
    lines = {rng._address // 64: rng for rng in map(new_rng, range(100))}
    assert len(lines) == 100
