"""The order of a transmission grid's repairs, and the choice of its improvements."""
