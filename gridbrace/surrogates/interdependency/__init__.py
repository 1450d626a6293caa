"""Sectors as a dynamic Bayesian network."""
