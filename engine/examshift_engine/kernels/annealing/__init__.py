"""Simulated annealing on the soft penalty, over valid timetables."""
