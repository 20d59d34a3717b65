"""Whole logs as JSON lines: the backup, and the way from SQLite to PostgreSQL."""

from examshift.backup.recovering import recover
from examshift.backup.restoring import Restored, restore
from examshift.backup.writing import check_logs, dump

__all__ = ["Restored", "check_logs", "dump", "recover", "restore"]
