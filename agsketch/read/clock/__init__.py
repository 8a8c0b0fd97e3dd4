"""How cells tell the time."""
