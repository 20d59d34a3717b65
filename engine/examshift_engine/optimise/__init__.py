"""Construction and annealing: a good timetable from nothing."""
