import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.skipif(not os.environ.get("CI"), reason="compiles the kernels a second time; set CI=1 to run it")
def test_no_kernel_indexes_outside_an_array():
    """Kernels check no index, so a stray one would corrupt memory in silence."""
    command = [sys.executable, "-m", "pytest", "-q", "-W", "error::pytest.PytestUnraisableExceptionWarning"]
    files = [HERE / f"test_{name}.py" for name in ("kernels", "repair", "impossible", "season", "proofs")]
    methods = ("cheng", "duong_lam", "mansour", "valencia", "every_method")
    files += [HERE.parent / "methods" / f"test_{name}.py" for name in methods]
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    run = subprocess.run([*command, *files], env=checked, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-4000:]
