"""Which detector a run uses, and so which columns it reads."""

from dataclasses import replace

from agsketch.detect.registry import DEFAULT_DETECTOR, DETECTORS, FLOW_DETECTOR
from agsketch.read.reader import Reader


def read_for(reader: Reader, *detectors: str) -> None:
    """Have the reader give the flow columns, if one of the detectors uses them."""
    if any(DETECTORS[name].reads_flows for name in detectors):
        reader.request = replace(reader.request, flows="yes")


def choose_detector(reader: Reader, order: str) -> tuple[str, str]:
    """The detector for a user who named none, and why. It takes a look at the first file."""
    if order == "time":
        reader.keep_copies()
    reader.request = replace(reader.request, flows="auto")
    if reader.first_layout().has_flows:
        return FLOW_DETECTOR, "the input has a destination port"
    return DEFAULT_DETECTOR, "the input has no destination port"
