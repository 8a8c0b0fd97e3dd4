"""The settings file, which `tune` writes and --config reads."""

import json
import tomllib
from typing import Any

from agsketch.detect.settings import Settings, make_settings, parse_option
from agsketch.system.errors import Error
from agsketch.system.wording import printable

VERSION = 1


def encode(settings: Settings) -> str:
    values = {"version": VERSION, **settings.as_dict()}
    if settings["threshold"] is not None:
        del values["sigmas"]
    lines = [f"{name} = {json.dumps(value)}" for name, value in values.items() if value is not None]
    return "\n".join(["# Use with: agsketch score FILE --config THIS_FILE", *lines, ""])


def load(path: str) -> dict[str, Any]:
    """The file's options, checked."""
    name = printable(path)
    try:
        with open(path, encoding="utf-8-sig") as file:
            values = tomllib.loads(file.read())
    except OSError as error:
        raise Error(f"{name}: cannot read it: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise Error(f"{name}: this is not a TOML settings file: {error}.") from None
    version = values.pop("version", VERSION)
    if version != VERSION:
        raise Error(
            f"{name}: these settings have format version {version!r}, but this agsketch reads "
            f"only {VERSION}. Upgrade agsketch."
        )
    try:
        if "detector" in values:
            make_settings(**values)
        return {
            option: value if option == "detector" else parse_option(option, value)
            for option, value in values.items()
        }
    except Error as error:
        raise Error(f"{name}: {error}") from None
