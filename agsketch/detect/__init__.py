"""From edges to scores: settings, the detectors and their saved state."""
