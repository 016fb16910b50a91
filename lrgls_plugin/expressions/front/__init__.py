"""What both back ends start from: a function's syntax tree, its calls, and what is safe to run."""
