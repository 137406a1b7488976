"""Opening a file or a frame as a raw table of named columns."""
