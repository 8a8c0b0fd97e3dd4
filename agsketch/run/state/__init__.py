"""What a stream remembers from one run to the next."""
