"""In what order, and by which crew, storm damage is repaired."""
