"""Plots, and the report as a page or a workbook."""
