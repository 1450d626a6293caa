"""The search for the best pole replacement plan."""
