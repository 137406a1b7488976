"""The discrete age-period-cohort models: generalised linear models with an effect for each cohort, age and period."""
