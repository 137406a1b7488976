"""The published smoother: a local linear pilot, projected on the model."""
