"""Running tasks here or on workers, showing their progress, and stopping them."""
