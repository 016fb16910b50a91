"""Lagrangian relaxation of sums, and a search among the values that it finds promising."""
