"""Likelihood equations of additive effects, solved from a table's margins."""
