"""The PySAT oracle and the clause encodings it is given."""
