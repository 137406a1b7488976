"""Simulation studies: models fitted to many tables from one truth, and scored against it."""
