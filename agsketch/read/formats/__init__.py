"""Tables of the formats and column names that we know."""
