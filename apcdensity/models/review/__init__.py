"""What a reviewing actuary would query in a fit. Each check gives its warnings, or none."""
