"""Cascades, restoration and overlapping hazards on a transmission grid."""
