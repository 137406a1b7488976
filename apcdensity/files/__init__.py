"""Every file that the package writes is built in memory, and reaches the disk through `write_file`."""

from apcdensity.files.writing import require_writable, write_file

__all__ = ["require_writable", "write_file"]
