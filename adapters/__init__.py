"""LRGLS for python-constraint and PySAT. Import the module named after your host."""
