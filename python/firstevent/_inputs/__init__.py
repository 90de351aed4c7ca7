"""The input layer that every estimator and function shares."""
