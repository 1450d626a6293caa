"""The evaluator of pole plans, and the simulators that check it."""
