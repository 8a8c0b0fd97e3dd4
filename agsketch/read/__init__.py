"""From bytes to batches of edges."""
