"""Which poles to replace, and when."""
