"""Read a user's Python function, to learn its structure.

`front` gives its syntax tree. `symbolic` turns that into a `graph`, and `compiled` into machine
code. `routes` picks the back end for each function, and checks it against the function itself.
"""
