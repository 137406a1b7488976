"""From a fit's arrays to labelled results: the cells to forecast, their sums, and the components."""
