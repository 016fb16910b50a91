"""Expression graphs: their nodes, how they are built, and what can be told from them."""
