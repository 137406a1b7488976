"""How a model describes itself: its options, priors, method and exhibits."""
