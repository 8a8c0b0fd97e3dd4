"""What a column's sample looks like."""

import itertools

import numpy as np

from agsketch.read.clock.inference import is_number
from agsketch.read.formats.names import ADDRESS, matches
from agsketch.read.formats.words import SERVICES

is_address = matches(ADDRESS)
is_ip_address = matches(rf"(?!([\da-f]{{2}}:){{5}}[\da-f]{{2}}$)({ADDRESS})")
is_time_of_day = matches(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|[-+][\d:]+)?")
is_epoch = matches(r"(9\d{8}|1\d{9})(\d{3}){0,3}([.,]\d*)?")


def numbers(cells: list[str]) -> list[float]:
    """Those of the cells that are numbers."""
    return [float(cell.replace(",", ".")) for cell in cells if is_number(cell)]


def rises(values: list[float]) -> bool:
    """Whether the values go up, and never down."""
    return len(set(values)) > 1 and all(a <= b for a, b in itertools.pairwise(values))


def trends_up(values: list[float]) -> bool:
    """Whether the values go up on the whole, as times do that are not quite in order."""
    third = len(values) // 3
    if third < 2 or rises(values):
        return rises(values)
    return bool(np.quantile(values[:third], 0.75) < np.quantile(values[-third:], 0.25))


def are_services(values: list[float]) -> bool:
    """Whether most of the values are the ports of well-known services."""
    ports = {port for port in SERVICES.values() if port > 20}
    return 2 * sum(value in ports for value in values) > len(values)
