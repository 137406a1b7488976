"""Matplotlib plots. Each takes `ax` (new axes if left out) and returns it, and none changes a global setting."""
