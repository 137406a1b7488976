"""The simple forecasts that a model has to beat."""
