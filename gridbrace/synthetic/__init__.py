"""Seeded generators of the starters' and the benchmarks' data. They describe no real utility."""
