"""A detector's settings: their names, ranges and defaults."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from agsketch.detect.registry import DEFAULT_DETECTOR, DETECTORS
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.system.errors import UsageError

SCORES = ("log-odds", "posterior", "raw", "count")
SECONDS: dict[str, Fraction | int] = {
    "ms": Fraction(1, 1000),
    "s": 1,
    "m": 60,
    "h": 3600,
    "d": 86400,
}
LEAST_MEMORY = 1 << 20


class Option(NamedTuple):
    """One setting, as the command line, a settings file and the Python API take it."""

    parse: Callable[[str], Any]  # Raises ValueError when the text is not what `wanted` says.
    wanted: str
    metavar: str
    help: str


def _whole(least: int, most: int, help: str) -> Option:
    def parse(text: str) -> int:
        if not least <= int(text) <= most:
            raise ValueError(text)
        return int(text)

    return Option(parse, f"a whole number from {least:,} to {most:,}", "N", help)


def _real(fits: Callable[[float], bool], wanted: str, help: str) -> Option:
    def parse(text: str) -> float:
        if not (math.isfinite(float(text)) and fits(float(text))):
            raise ValueError(text)
        return float(text)

    return Option(parse, wanted, "X", help)


def _score(text: str) -> str:
    return SCORES[SCORES.index(text)]


def _memory(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?", text.lower())
    if not match:
        raise ValueError(text)
    size = int(Fraction(match[1]) * 1024 ** " kmgt".index(match[2] or " "))
    if size < LEAST_MEMORY:
        raise ValueError(text)
    return size


def _split_bin(text: str) -> tuple[Fraction, str]:
    """Split a bin width such as "30s" into its number and its unit, which may be empty."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)(ms|s|m|h|d|)", text)
    if not match or not Fraction(match[1]):
        raise ValueError(text)
    return Fraction(match[1]), match[2]


def _bin(text: str) -> str:
    _split_bin(text)
    return text


def with_bin(base: TimeBase, text: str | None) -> TimeBase:
    """The time base under --bin. A bare number is in ticks, or on a clock in seconds."""
    if text is None:
        return base
    number, unit = _split_bin(text)
    if base.ticks and (unit or number.denominator > 1):
        raise UsageError(
            f"--bin {text} does not fit times that are integer ticks. Give a whole number of "
            "ticks, or give the times a unit, as with --time-format s."
        )
    width = number if base.ticks else number * SECONDS[unit or "s"] * SECOND
    if not 1 <= width < 2**62:
        raise UsageError(f"--bin {text} is too {'narrow' if width < 1 else 'wide'}.")
    return TimeBase(base.ticks, int(width))


_SHARE = "a number above 0 and at most 1"

OPTIONS: dict[str, Option] = {
    "seed": _whole(0, 2**63 - 1, "Seed of the hash functions."),
    "bin": Option(
        _bin,
        "a width such as 10, 30s or 5m",
        "WIDTH",
        "Width of a time bin: 10, 30s, 5m. Without it, one tick, or one minute for a clock "
        "written to the minute, or else one second.",
    ),
    "sigmas": _real(
        lambda x: x >= 0,
        "a number of 0 or more",
        "Sensitivity of the moving threshold: higher flags less.",
    ),
    "threshold": _real(
        lambda x: True, "a finite number", "Flag scores above this fixed value instead."
    ),
    "memory": Option(
        _memory, "a size of 1M or more, such as 32M or 1G", "SIZE", "Most state to keep."
    ),
    "rows": _whole(1, 64, "Hash rows of the sketch, d."),
    "cols": _whole(1, 2**31 - 1, "Columns of the sketch, w."),
    "window": _whole(1, 2**20, "Time bins to remember, W."),
    "decay": _real(lambda x: 0 < x <= 1, _SHARE, "Factor on all counts as a bin passes, γ."),
    "shift": _real(
        lambda x: 0 < x <= 1e12, "a number above 0, up to 1e12", "Rise in an anomaly's mean, δ."
    ),
    "prior": _real(
        lambda x: 0 < x < 1, "a number between 0 and 1", "Prior probability of an anomaly, p₀."
    ),
    "smoothing": _real(lambda x: 0 < x <= 1, _SHARE, "EWMA weight of the newest score, λ."),
    "score": Option(
        _score, "one of " + ", ".join(SCORES), "NAME", "Which score: " + ", ".join(SCORES) + "."
    ),
    "cutoff": _real(
        lambda x: x > 0, "a number above 0", "Score from which counts are not learned, θ."
    ),
}

COMMON_DEFAULTS: dict[str, Any] = {"seed": 0, "bin": None, "sigmas": 3.0, "threshold": None}


@dataclass(frozen=True)
class Settings:
    """A detector's name and every option that it takes, checked and with defaults filled in."""

    detector: str
    values: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    @property
    def digits(self) -> int:
        """The digits of a written score. Posteriors crowd near 1, so they need them all."""
        return 17 if self.values.get("score") == "posterior" else 9

    def changed(self, **given: Any) -> "Settings":
        return make_settings(**{**self.as_dict(), **given})

    def as_dict(self) -> dict[str, Any]:
        """The form for reports and files, which `make_settings` takes back."""
        return {"detector": self.detector, **self.values}


def defaults_of(detector: str) -> dict[str, Any]:
    """Every option that the detector takes, with its default."""
    if not isinstance(detector, str) or detector not in DETECTORS:
        raise UsageError(f"--detector must be one of {', '.join(DETECTORS)}, not {detector!r}.")
    return {**COMMON_DEFAULTS, **DETECTORS[detector].defaults}


def parse_option(name: str, value: Any) -> Any:
    """Check one option, given as text or as a number."""
    if name not in OPTIONS:
        raise UsageError(f"there is no setting {name!r}. The settings are {', '.join(OPTIONS)}.")
    try:
        return OPTIONS[name].parse(str(value).strip())
    except ValueError:
        raise UsageError(f"--{name} must be {OPTIONS[name].wanted}, not {value!r}.") from None


def make_settings(detector: str | None = None, **given: Any) -> Settings:
    """Check the options and fill in the rest. None stands for an option's default."""
    detector = DEFAULT_DETECTOR if detector is None else detector
    values = defaults_of(detector)
    for name, value in given.items():
        if value is None:
            continue
        parsed = parse_option(name, value)
        if name not in values:
            users = " or ".join(other for other in DETECTORS if name in defaults_of(other))
            raise UsageError(
                f"the {detector} detector does not use --{name}. "
                f"Leave it out, or choose --detector {users}."
            )
        values[name] = parsed
    return Settings(detector, values)


def override(earlier: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Options from a file, under those that the user gives now."""
    given = {name: value for name, value in given.items() if value is not None}
    replaced = "threshold" if "sigmas" in given else "sigmas" if "threshold" in given else None
    return {name: value for name, value in earlier.items() if name != replaced} | given
