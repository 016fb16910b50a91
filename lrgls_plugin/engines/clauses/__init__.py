"""Search on models made of clauses."""
