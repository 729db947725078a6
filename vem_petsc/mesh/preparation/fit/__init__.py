"""Whether the cells fit together, judged by the facets that have only one cell."""
