"""Plain, frozen, array-backed types, and what every layer shares: errors, notes, units, kernels."""
