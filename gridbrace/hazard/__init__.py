"""Wind climates, and hurricanes' wind fields."""
