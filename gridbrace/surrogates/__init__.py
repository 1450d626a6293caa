"""Hazard, fragility, ageing and expected outages."""
