"""The SAT oracle, and the techniques that use it."""
