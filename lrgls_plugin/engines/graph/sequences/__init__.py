"""Ruin and recreate, on the routes or the one sequence that a model's variables stand for."""
