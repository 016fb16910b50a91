"""Annealing on an expression graph, with moves that keep what the hard constraints impose."""
