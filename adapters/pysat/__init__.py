"""LRGLS for PySAT: a class to put where RC2 or LSU stood."""

from .solver import LRGLS

__all__ = ["LRGLS"]
