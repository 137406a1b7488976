"""A free effect for each cohort, age and period."""
