"""Pyomo models: plain data in, an unsolved model out."""
