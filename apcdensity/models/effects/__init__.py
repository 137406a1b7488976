"""Smooth effects of cohort, age and period by penalised likelihood, for the default smoother and for spreading."""
