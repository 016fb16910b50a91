"""Solve a region exactly by bucket elimination (Dechter), with the rest fixed.

Variables that would make a table too large are fixed too, and large domains are cut to a few
candidates, so the region can be as loose as a forest or as dense as a small clique.
"""
