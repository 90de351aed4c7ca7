"""Formulas in R's notation. They are read as data, and never run as code."""
