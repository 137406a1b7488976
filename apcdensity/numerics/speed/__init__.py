"""Operational time: its likelihood, the published estimator, and the test of a constant speed."""
