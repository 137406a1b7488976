"""From a file or a frame to a page of named columns."""
