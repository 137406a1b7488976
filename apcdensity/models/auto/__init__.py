"""The recommended forecast: candidates, weighed on the table's own past."""

from apcdensity.models.auto.model import Auto

__all__ = ["Auto"]
