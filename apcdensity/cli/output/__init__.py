"""Results as text, CSV or JSON, and where they go."""
