"""Boosted hazards."""
