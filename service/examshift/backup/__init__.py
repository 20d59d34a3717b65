"""Whole logs as JSON lines: the backup, and the way from SQLite to PostgreSQL."""

from examshift.backup.recovering import recover
from examshift.backup.restoring import Restored, restore
from examshift.backup.safeguards import InForce, in_force
from examshift.backup.writing import check_logs, dump

__all__ = ["InForce", "Restored", "check_logs", "dump", "in_force", "recover", "restore"]
