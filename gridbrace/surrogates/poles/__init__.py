"""How likely a pole is to fail, and what follows from that over the years."""
