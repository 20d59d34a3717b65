"""The databases that a campaign runs on, and the ways in which each goes away."""

import resource
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psycopg
from sqlalchemy import make_url

from benchmarks.faults.cluster import Cluster, find_programs, own_cluster
from benchmarks.faults.relay import Relay


class Target(NamedTuple):
    """An outage is given the ids of the service's processes, and lasts for its `with` block."""

    name: str
    url: str
    outages: dict[str, Callable[[list[int]], AbstractContextManager[None]]]


def sqlite(folder: Path) -> Target:
    @contextmanager
    def locked(_: list[int]) -> Iterator[None]:
        with closing(sqlite3.connect(folder / "faults.db", timeout=120, isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            yield

    return Target(
        "SQLite", f"sqlite:///{folder}/faults.db", {"disk refuses writes": _no_room, "file locked": locked}
    )


@contextmanager
def _no_room(pids: list[int]) -> Iterator[None]:
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit_files(size: int) -> None:
        for pid in pids:
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, usual[1]))

    limit_files(0)
    try:
        yield
    finally:
        limit_files(usual[0])


@contextmanager
def own_postgres() -> Iterator[Target]:
    if not (programs := find_programs()):
        raise SystemExit("PostgreSQL's initdb is not installed. Install it, or give --postgres URL.")
    with own_cluster(programs) as cluster:
        yield crashing(cluster)


def crashing(cluster: Cluster) -> Target:
    @contextmanager
    def crashed(_: list[int]) -> Iterator[None]:
        cluster.crash()
        yield
        cluster.start()

    return Target("PostgreSQL", cluster.url, {"database crashes": crashed})


@contextmanager
def given_postgres(text: str) -> Iterator[Target]:
    """A new database on a server that is not ours to stop."""
    server, name = make_url(text).set(drivername="postgresql"), f"examshift_faults_{secrets.token_hex(4)}"
    with psycopg.connect(server.render_as_string(hide_password=False), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            with closing(Relay(server.set(database=name).render_as_string(hide_password=False))) as relay:
                outages = {
                    "connections cut": lambda _: relay.cut(),
                    "network silent": lambda _: relay.silenced(),
                }
                yield Target("PostgreSQL", relay.url, outages)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")
