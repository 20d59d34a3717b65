import gc
import importlib.util
import os
import secrets
import sys
from datetime import date
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import make_url

SHARED = Path(os.environ.get("EXAMSHIFT_SHARED", Path(__file__).resolve().parents[2] / "shared"))

# Most fixtures' seasons are in May 2027, and are meant to lie outside the clock's reach.
if date(2027, 4, 1) <= date.today() <= date(2027, 7, 31):
    os.environ.setdefault("EXAMSHIFT_NOW", "2027-01-01T00:00Z")


@pytest.fixture(scope="session", autouse=True)
def _solver_libraries():
    """A repair imports these on first need. On a busy machine, that would use up one test's time limit."""
    for name in ("networkx", "scipy.optimize", "ortools.sat.python.cp_model"):
        importlib.import_module(name)
    gc.freeze()  # all that is imported stays, and walking it took a tenth of the tests' time


@pytest.fixture
def clock(monkeypatch):
    """Sets the time, in this process and in any that it then starts."""
    return lambda time: monkeypatch.setenv("EXAMSHIFT_NOW", time)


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


@pytest.fixture(scope="session")
def postgres():
    """Makes and drops throwaway schemas on the server that EXAMSHIFT_TEST_POSTGRES_URL names."""
    text = os.environ.get("EXAMSHIFT_TEST_POSTGRES_URL")
    if not text:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("EXAMSHIFT_TEST_POSTGRES_URL is not set")
    url, name = make_url(text).set(drivername="postgresql"), f"examshift_test_{secrets.token_hex(4)}"
    own = url.set(database=name)

    def execute(where, statement):
        with psycopg.connect(where.render_as_string(hide_password=False), autocommit=True) as connection:
            connection.execute(statement)

    def empty_database():
        schema = f"test_{secrets.token_hex(4)}"  # far quicker to make than a database
        execute(own, f"CREATE SCHEMA {schema}")
        return own.update_query_dict({"options": f"-csearch_path={schema}"}).render_as_string(
            hide_password=False
        )

    execute(url, f"CREATE DATABASE {name}")
    yield empty_database
    execute(url, f"DROP DATABASE {name} WITH (FORCE)")
