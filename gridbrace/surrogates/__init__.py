"""Fragility, decay, expected outages, spares counts and fitted curves."""
