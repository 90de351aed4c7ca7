"""Cumulative incidence, Gray's test and the censoring curve."""
