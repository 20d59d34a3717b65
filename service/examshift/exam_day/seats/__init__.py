"""Seat numbers of a stored timetable."""
