"""From scores to files and screens."""
