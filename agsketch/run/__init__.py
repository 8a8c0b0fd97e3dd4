"""The one way from a source to its sinks."""
