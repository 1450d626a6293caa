"""Solver-free evaluators: the one judge of every plan."""
