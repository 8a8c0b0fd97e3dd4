"""The two kinds of time: integer ticks, and nanoseconds since 1970 in UTC."""

from datetime import datetime, timedelta
from typing import NamedTuple

SECOND = 10**9
MINUTE = 60 * SECOND
EPOCH = datetime(1970, 1, 1)


class TimeBase(NamedTuple):
    """The kind of a stream's times, and the width of a bin in their unit."""

    ticks: bool
    width: int

    def show(self, time: int, exactly: bool = False) -> str:
        """A time for people to read: to the second, or `exactly`."""
        if self.ticks:
            return str(time)
        seconds, rest = divmod(int(time), SECOND)
        fraction = f".{rest:09}".rstrip("0") if exactly and rest else ""
        return f"{EPOCH + timedelta(seconds=seconds)}{fraction}"

    def read(self, shown: str) -> int:
        """The inverse of `show`."""
        if self.ticks:
            return int(shown)
        return (datetime.fromisoformat(shown) - EPOCH) // timedelta(seconds=1) * SECOND

    def describe(self) -> str:
        """The width of a bin, as --bin takes it."""
        if self.ticks:
            return str(self.width)
        if self.width % MINUTE == 0:
            return f"{self.width // MINUTE}m"
        return f"{self.width / SECOND:.9f}".rstrip("0").rstrip(".") + "s"
