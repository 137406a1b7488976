"""What demographers and epidemiologists report: summaries of the rates by period, and nowcasts by date."""
