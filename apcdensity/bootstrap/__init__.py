"""``Fit -> Draws``: resampling, intervals and bands."""
