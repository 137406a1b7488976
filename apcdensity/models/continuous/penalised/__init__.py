"""The default smoother: penalised likelihood."""
