"""From entries to tables: grains, the date of the data, and the cells."""
