"""Kernels whose cache is damaged, or cannot be written to."""

import os
import shutil
import subprocess
import sys

import pytest

from examshift_engine import compile_kernels
from examshift_engine.kernels.cache import cache_folder

KERNELS = """
import sys

from examshift_engine.kernels.runtime import entry, kernel

@kernel
def double(number: int) -> int:
    return 2 * number

@entry
def answer(number: int) -> int:
    return double(number)

print(answer(21), "compiled" if "numba" in sys.modules else "loaded")
"""
REPAIR = """
import sys

import examshift_engine as engine
from examshift_engine import generate

engine.solve(generate.university(exams=20, students=100), seconds=0.2)
print("compiled" if "numba" in sys.modules else "loaded")
"""


def run(cache, *arguments):
    """Without root's power to write where the permissions forbid it."""
    plain = []
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root can write anywhere, and there is no setpriv to stop it")
        plain = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]
    environment = os.environ | {"EXAMSHIFT_CACHE_DIR": str(cache)}
    done = subprocess.run([*plain, *arguments], env=environment, capture_output=True, text=True)
    return done.stdout.strip() or done.stderr


def set_mode(folder, mode):
    for path in [*folder.rglob("*"), folder]:
        path.chmod(mode)
    assert "denied" in run(folder, "env", "LC_ALL=C", "touch", folder / "probe")


def test_what_is_in_a_read_only_cache_is_used_and_the_rest_is_compiled(tmp_path):
    cache, old, new = tmp_path / "cache", tmp_path / "old.py", tmp_path / "new.py"
    for script in (old, new):
        script.write_text(f"{KERNELS}# {script.name}")
    assert run(cache, sys.executable, old) == "42 compiled"
    set_mode(cache, 0o555)
    assert run(cache, sys.executable, old) == "42 loaded"
    assert run(cache, sys.executable, new) == "42 compiled"
    cache.chmod(0)
    assert run(cache, sys.executable, old) == "42 compiled"
    cache.chmod(0o755)


def test_a_damaged_file_is_compiled_again(tmp_path):
    cache, script = tmp_path / "cache", tmp_path / "kernels.py"
    script.write_text(KERNELS)
    assert run(cache, sys.executable, script) == "42 compiled"
    for path in cache.glob("*/*double*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert [run(cache, sys.executable, script) for _ in range(2)] == ["42 compiled", "42 loaded"]


def test_the_solver_runs_from_a_read_only_cache_that_is_not_marked_complete(tmp_path):
    compile_kernels()
    cache = tmp_path / "cache"
    shutil.copytree(cache_folder(), cache / cache_folder().name, ignore=shutil.ignore_patterns("complete"))
    set_mode(cache, 0o555)
    assert run(cache, sys.executable, "-c", REPAIR) == "loaded"
