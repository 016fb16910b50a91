"""Run a syntax tree on symbols, which leaves an expression graph."""
