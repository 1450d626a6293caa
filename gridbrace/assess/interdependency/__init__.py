"""Inference on interdependent sectors."""
