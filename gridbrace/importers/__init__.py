"""Outside models of a network, as a pole case."""
