"""The options that choose and set a detector."""

from collections.abc import Sequence
from typing import Any

import click

from agsketch.cli.console import Console
from agsketch.cli.options.common import FILE, Decorator, Given, option, option_group
from agsketch.detect.registry import DEFAULT_DETECTOR, DETECTORS, FLOW_DETECTOR
from agsketch.detect.settings import OPTIONS, defaults_of, override
from agsketch.system.errors import UsageError


def _setting_help(name: str) -> str:
    users: dict[Any, list[str]] = {}
    for detector in DETECTORS:
        if (default := defaults_of(detector).get(name)) is not None:
            shown = f"{default >> 20}M" if name == "memory" else default
            users.setdefault(f"{shown:g}" if isinstance(shown, float) else shown, []).append(
                detector
            )
    notes = [
        f"{default}" + f" for {', '.join(names)}" * (len(names) < len(DETECTORS))
        for default, names in users.items()
    ]
    return OPTIONS[name].help + f"  [default: {'; '.join(notes)}]" * bool(notes)


def detector_options(several: bool = False) -> Decorator:
    def complete(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
        return [name for name in DETECTORS if name.startswith(start)]

    more = "; or several with commas, or all" * several
    return option_group(
        option(
            "Detector",
            "--detector",
            metavar="NAME",
            shell_complete=complete,
            help=f"{', '.join(DETECTORS)}{more}.  [default: {FLOW_DETECTOR} if the input has a "
            f"destination port, and else {DEFAULT_DETECTOR}]",
        ),
        option(
            "Detector",
            "--config",
            type=FILE,
            metavar="FILE",
            help="Settings in TOML, as tune writes them. Options given here win.",
        ),
        *(
            option("Detector", f"--{name}", metavar=each.metavar, help=_setting_help(name))
            for name, each in OPTIONS.items()
        ),
    )


def settings_of(given: Given, detector: str | None, others: Sequence[str] = ()) -> Given:
    """The detector and its options, from the command line over --config; not yet checked.

    Options that it does not take are left out if one of the `others` in the run takes them.
    """
    if given["sigmas"] is not None and given["threshold"] is not None:
        raise UsageError("--threshold replaces the moving threshold, so leave out --sigmas.")
    stored: Given = {}
    if given["config"]:
        from agsketch.detect import config

        stored = config.load(given["config"])
    # Settings that were chosen for one detector do not suit another.
    if detector and (owner := stored.get("detector", detector)) != detector:
        stored = {}
        if owner not in others:
            Console(quiet=True).warn(
                f"--config is for the {owner} detector, so {detector} ignores it."
            )
    settings = override(stored, {"detector": detector} | {name: given[name] for name in OPTIONS})
    foreign = {name for other in others for name in defaults_of(other)}
    foreign -= set(defaults_of(detector or DEFAULT_DETECTOR))
    return {name: value for name, value in settings.items() if name not in foreign}
