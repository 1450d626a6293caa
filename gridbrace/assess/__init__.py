"""Solver-free evaluators, one for each kind of plan, and simulators."""
