"""Placing entries in the cells of a table: the grain, the last period, and cumulative or incremental values."""
