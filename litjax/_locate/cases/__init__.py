"""Labelled cases: as `history` for a new table, and to `evaluate` the answers on a system."""
