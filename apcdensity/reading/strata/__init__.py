"""Several rows for one cell, such as one for each sex: which of them may be added, and their sum."""
