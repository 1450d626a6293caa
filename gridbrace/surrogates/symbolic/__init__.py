"""Formulas found by symbolic regression, or written by the user."""
