"""Judging models on held-out rows, inside scikit-learn's searches."""
