"""The estimators behind `OperationalTime`."""
