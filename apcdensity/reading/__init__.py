"""Files and frames to tables, and the bundled samples."""

from apcdensity.reading.bundled import samples
from apcdensity.reading.reader import read, read_groups

__all__ = ["read", "read_groups", "samples"]
