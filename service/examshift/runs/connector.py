"""Procrastinate's queries, on the service's own connections, so that a worker connects as a server does."""

import asyncio
import logging
import threading
from contextlib import suppress
from typing import Any

import psycopg
from procrastinate.connector import BaseAsyncConnector, Pool
from procrastinate.exceptions import ConnectorException, NoResult
from sqlalchemy.exc import DBAPIError

from examshift.errors import Unavailable
from examshift.store.database import Database

logger = logging.getLogger(__name__)


class _JobTaken(ConnectorException):
    """Another worker has finished or retried the job."""


class PatientConnector(BaseAsyncConnector):
    """Waits out an outage, since one failed query ends a Procrastinate worker's heartbeat for good."""

    def __init__(self, database: Database, stopping: threading.Event) -> None:
        self._database, self._stopping = database, stopping

    def get_sync_connector(self) -> "PatientConnector":
        return self

    async def open_async(self, pool: Pool | None = None) -> None:
        """The pool is the database's."""

    async def close_async(self) -> None:
        """The pool is the database's."""

    async def execute_query_async(self, query: str, **arguments: Any) -> None:
        with suppress(_JobTaken):
            await self.execute_query_all_async(query, **arguments)

    async def execute_query_one_async(self, query: str, **arguments: Any) -> dict[str, Any]:
        for row in await self.execute_query_all_async(query, **arguments):
            return row
        raise NoResult

    async def execute_query_all_async(self, query: str, **arguments: Any) -> list[dict[str, Any]]:
        while True:
            try:
                return await asyncio.to_thread(self._rows, query, arguments)
            except DBAPIError as error:
                taken = isinstance(error.orig, psycopg.errors.RaiseException)
                raise (_JobTaken if taken else ConnectorException) from error
            except Unavailable as error:
                logger.warning(error.in_full)
                if self._stopping.is_set():
                    raise ConnectorException from error
            await asyncio.sleep(1)

    def _rows(self, query: str, arguments: dict[str, Any]) -> list[dict[str, Any]]:
        with self._database.read() as session:  # each query commits by itself, so none is left holding a lock
            result = session.connection().exec_driver_sql(query, arguments)
            return [dict(row) for row in result.mappings()] if result.returns_rows else []
