import importlib.util
import os
import sys
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("EXAMSHIFT_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def data():
    """The folder of public reference data, which the project does not ship."""
    if not (SHARED / "data").is_dir():
        reason = f"the reference data is not in {SHARED}; set EXAMSHIFT_SHARED to its folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED / "data"


@pytest.fixture(scope="session")
def judge(data):
    """The independent ITC2007 scorer that comes with the reference data."""
    spec = importlib.util.spec_from_file_location("judge", data.parent / "tools" / "judge.py")
    module = sys.modules["judge"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
