"""Search on models with wide constraints: sums, all-different, Python functions."""
