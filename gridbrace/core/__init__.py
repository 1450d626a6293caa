"""What every layer shares: errors, notes, units, kernels and workers."""
