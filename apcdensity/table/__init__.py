"""The cohort x age table that every model takes, with its labels."""

from apcdensity.table.axis import Axis, Label
from apcdensity.table.grids import MAX_CELLS
from apcdensity.table.groups import Bands, Groups
from apcdensity.table.table import Kind, Table, require_table

__all__ = ["MAX_CELLS", "Axis", "Bands", "Groups", "Kind", "Label", "Table", "require_table"]
