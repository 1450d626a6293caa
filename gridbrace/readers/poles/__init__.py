"""Pole inventories, plans, fragility tables and inspection records."""
