"""Degrees of freedom: their numbering, functions and boundary conditions."""
