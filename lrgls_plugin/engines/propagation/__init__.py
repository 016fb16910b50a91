"""Re-solve parts of an answer, or the whole model, by propagating bounds and learning clauses."""
