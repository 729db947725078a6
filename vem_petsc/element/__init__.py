"""Arrays in, arrays out: quadrature, polynomials, projectors and stabilisation."""
