"""The report's sections. Each is a function from a `Subject` to blocks."""
