"""Queries: reading timetables, their history and their proposals. None stores anything."""
