"""Plain, frozen, array-backed types."""
