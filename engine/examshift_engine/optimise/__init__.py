"""Lowering the soft penalty by annealing, from nothing or within a budget of moves."""
