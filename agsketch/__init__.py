"""Find what is odd in a stream of edges."""

__version__ = "0.1.0"
