"""How people write names, numbers, dates and labels."""
