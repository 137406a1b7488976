"""Residuals, back-tests, comparisons, and the check of a model."""
