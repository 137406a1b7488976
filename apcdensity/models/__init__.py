"""A file a model: ``Model.fit(Table) -> Fit``."""
