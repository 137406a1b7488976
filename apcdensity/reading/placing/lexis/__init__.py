"""Lexis tables: people's ages by period, or by birth cohort."""
