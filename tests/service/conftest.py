import os
import shutil
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import make_url

import examshift_engine
from benchmarks.faults.cluster import find_programs, own_cluster
from examshift.access import tokens
from examshift.api.app import create_app
from examshift.settings import ServiceSettings
from examshift.timetables.commands import importing
from examshift.timetables.repository import Repository
from tests.service.mail_support import Postbox
from tests.service.support import ADMIN, ADMIN_TOKEN, OFFICER, Process, Server, small_file, upload


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    for name in ServiceSettings.model_fields:
        monkeypatch.delenv(f"EXAMSHIFT_{name.upper()}", raising=False)


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'test.db'}"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, sqlite_url):
    return sqlite_url if request.param == "sqlite" else request.getfixturevalue("postgres")()


@pytest.fixture
def open_repo():
    opened = []

    def open_one(url, **settings):
        opened.append(Repository(ServiceSettings(database_url=url, admin_token=ADMIN_TOKEN, **settings)))
        return opened[-1]

    yield open_one
    for repo in opened:
        repo.close()


@pytest.fixture
def settings():
    """Override or parametrise this to change the repo's settings."""
    return {}


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """An empty SQLite database. Copying it is far quicker than migrating one for each test."""
    path = tmp_path_factory.mktemp("migrated") / "empty.db"
    Repository(ServiceSettings(database_url=f"sqlite:///{path}")).close()
    return path


@pytest.fixture
def repo(open_repo, database_url, settings, migrated_file, sqlite_url):
    if database_url == sqlite_url and not (path := Path(make_url(sqlite_url).database)).exists():
        shutil.copy(migrated_file, path)
    return open_repo(database_url, **settings)


@pytest.fixture
def timetable(repo):
    return importing.import_files(repo, OFFICER, "small", {"small.json": small_file()}).id


@pytest.fixture
def client(repo):
    tokens.ensure_admin(repo)
    with TestClient(create_app(repo), headers=ADMIN) as client:
        yield client


@pytest.fixture
def url(client):
    return upload(client)


@pytest.fixture(scope="session")
def kernels():
    """Compiled once here, so that the processes which tests start find them in the cache."""
    examshift_engine.compile_kernels()


@pytest.fixture
def start(tmp_path):
    """Starts `serve` or `worker` as a real process, and kills it afterwards."""
    started = []

    def start_one(command, database_url, arguments=(), server=Server, **settings):
        log = tmp_path / f"{command}-{len(started)}.log"
        made = (
            server(database_url, log, **settings)
            if command == "serve"
            else Process([command, *arguments], database_url, log, **settings)
        )
        started.append(made)
        return made.start()

    yield start_one
    for process in started:
        process.kill()
        print(process.log.read_text()[-3000:])


@pytest.fixture
def cluster(postgres):
    """A PostgreSQL server that this test may stop."""
    if not (programs := find_programs()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL's initdb is not installed")
    with own_cluster(programs) as made:
        yield made


@pytest.fixture
def open_postbox():
    """Starts an SMTP server on loopback."""
    opened = []

    def open_one(**options):
        opened.append(Postbox(**options).start())
        return opened[-1]

    yield open_one
    for one in opened:
        one.stop()


@pytest.fixture
def postbox(open_postbox):
    return open_postbox()
