"""Outage and restoration curves, and the zones that they are fitted in."""
