"""Solver back ends, decomposition and baselines."""
