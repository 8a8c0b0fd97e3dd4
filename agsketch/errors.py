"""The failures that a user can mend. Each message names the cause and the remedy."""


class Error(ValueError):
    """Bad input, a bad setting or a failed read or write."""


class UsageError(Error):
    """Options that are out of range or do not go together."""
