"""Annealing across invalid timetables, in which each clash, broken link and overfull room has a weight."""
