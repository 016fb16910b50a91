"""Read a user's Python function, to learn its structure."""
