"""From flagged rows to a ranked list of incidents."""
