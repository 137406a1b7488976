"""Models of run-off triangles that work with link ratios."""
