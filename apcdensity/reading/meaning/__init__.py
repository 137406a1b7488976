"""Interpreting a raw table: what each column is, and what its labels and numbers say."""
