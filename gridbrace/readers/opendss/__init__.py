"""OpenDSS feeder models."""
