"""Points (x, y) of the unit square, one event a row: knowing them, loading them, and binning them."""
