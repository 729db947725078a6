"""UFL forms as pointwise functions of x, u and the gradient of u."""
