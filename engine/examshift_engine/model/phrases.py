"""Pieces of English that messages share."""

from examshift_engine.messages import counted, listed

__all__ = ["counted", "listed"]
