"""From a page to entries: what each column is, and what its labels and numbers say."""
