"""The search for the best order of repairs, and for the best use of hired crews."""
