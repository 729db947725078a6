"""Blocks of cells into residuals, Jacobians and functionals."""
