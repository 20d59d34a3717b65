"""Events, replay and use cases: the only code that changes a timetable."""
