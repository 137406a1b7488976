"""Smooth effects of cohort, age and period. `kernel` and `penalised` are two smoothers behind one protocol."""
