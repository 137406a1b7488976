"""The Bayesian age-period-cohort model with random-walk priors, sampled by PyMC."""
