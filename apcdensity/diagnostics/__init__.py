"""Residuals, back-tests, comparisons and ArviZ."""
