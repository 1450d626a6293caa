"""Assets' fragility, their ages, and the failures of a fleet."""
