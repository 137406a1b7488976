"""Models of single cells on tables whose observations span several."""
