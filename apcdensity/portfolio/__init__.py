"""The same work on each segment of a file, and the sum over the segments."""
