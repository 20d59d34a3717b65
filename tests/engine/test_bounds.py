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
    files = [HERE / f"test_{name}.py" for name in ("kernels", "repair", "impossible", "season")]
    searching = ("every_answer_agrees_with_the_oracle", "reoptimising_and_choices_keep_every_rule")
    searching += ("the_proof_finds_the_optimum_without_a_local_search_before_it",)
    files += [f"{HERE / 'test_proofs.py'}::test_{name}" for name in searching]
    methods = ("cheng", "duong_lam", "mansour", "valencia", "every_method")
    files += [HERE.parent / "methods" / f"test_{name}.py" for name in methods]
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "EXAMSHIFT_PROOF_SEEDS": "30"}
    run = subprocess.run([*command, *files], env=checked, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-4000:]
