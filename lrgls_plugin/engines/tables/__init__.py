"""Search on models made of cost tables."""
