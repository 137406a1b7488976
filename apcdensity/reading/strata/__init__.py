"""Several rows for one cell: which of them add up, and to what."""
