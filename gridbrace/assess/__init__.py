"""Solver-free evaluators: the one evaluator of every plan."""
