"""Premiums and incurred amounts, read beside the paid ones and matched to them by their labels."""
