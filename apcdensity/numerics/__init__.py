"""Arrays in, arrays out. Nothing here knows labels, frames or files."""
