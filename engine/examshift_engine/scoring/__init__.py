"""Violations and penalties, written plainly: the definition of "correct"."""
