"""Penalised bases, and their smoothness by marginal likelihood."""
