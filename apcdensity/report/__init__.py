"""Plots, and the report as a page or a workbook."""

from apcdensity.report.paths import require_report_path

__all__ = ["require_report_path"]
