"""The kernel's record of an incident, as in cython_ext/incidents/incident_record.pxd."""

from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import incidents as kernel
from agsketch.records.arrays import I64, U64
from agsketch.records.cells import Text
from agsketch.records.scores import Reason

TALLIED = 6  # Up to this many peers or services are counted exactly.
REGISTERS = 256
SAMPLES = 4
BUCKETS = 48
GAPS = 48
NAME_BYTES = 64
ID_LETTERS = 10
SUBJECT, FIRST_PEER, FIRST_SAMPLE, NAMES = 0, 1, 7, 11


class Behaviour(IntEnum):
    ODD_SOURCE = 0
    ODD_DESTINATION = 1
    SWEEP = 2
    PORT_SCAN = 3
    PROBE = 4
    BEACON = 5
    FLOOD = 6
    LOGINS = 7
    TRANSFER = 8


FLOW_KINDS = {
    "sweep": Behaviour.SWEEP,
    "port scan": Behaviour.PORT_SCAN,
    "probe": Behaviour.PROBE,
    "beacon": Behaviour.BEACON,
    "flood": Behaviour.FLOOD,
    "repeated logins": Behaviour.LOGINS,
    "large transfer": Behaviour.TRANSFER,
}


def behaviour_of(reason: Reason) -> Behaviour:
    odd = Behaviour.ODD_DESTINATION if reason.subject == "dst" else Behaviour.ODD_SOURCE
    return FLOW_KINDS.get(reason.kind, odd)


def _struct(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    """Each field is (names with spaces between them, type) and perhaps a length."""
    return np.dtype([(name, *rest) for names, *rest in fields for name in names.split()], True)


_TALLY = _struct(
    ("keys", "u8", TALLIED), ("rows doubt", "i8", TALLIED), ("registers", "u1", REGISTERS)
)
_FINDING = _struct(("rows", "i8"), ("peak", "f8"), ("observed expected", "f4"), ("reason", "i8"))
_SAMPLE = _struct(
    ("row time", "i8"), ("score", "f8"), ("bytes", "f4"), ("port protocol outcome", "i4")
)
_FIGURES = _struct(
    ("rows first last latest", "i8"),
    ("weight weight_before heaviest_spell bytes sent_bytes", "f8"),
    ("outcomes", "i8", 4),
    ("callers", "i8"),
    ("findings", _FINDING, len(Behaviour)),
    ("peers services", _TALLY),
    ("ports protocols", "i4", TALLIED),
    ("start", "i8"),
    ("step bucket", "u8"),
    ("timeline", "u4", BUCKETS),
    ("connections", "i8"),
    ("connection", "u8"),
    ("connected gap_count", "i8"),
    ("gaps", "f4", GAPS),
)
INCIDENT = _struct(
    ("id subject", "u8"),
    ("rows first_row first_seen day_end", "i8"),
    ("days group", "i4"),
    ("side behaviour single returned open announced", "u1"),
    ("next_rows next_time", "i8"),
    ("next_bytes", "f8"),
    ("figures", _FIGURES),
    ("samples", _SAMPLE, SAMPLES),
    ("name_rows", "i8", NAMES),
    ("name_ends", "u1", NAMES),
    ("names", f"S{NAME_BYTES}", NAMES),
)
assert INCIDENT.itemsize == kernel.INCIDENT_BYTES

Records: TypeAlias = NDArray[np.void]  # Of INCIDENT.


def distinct(tallies: NDArray[np.void], rows: I64) -> I64:
    """Each tally's number of values: exact up to TALLIED, and else HyperLogLog's estimate
    (Flajolet et al. 2007) to two digits. `rows` is the number that each has counted."""
    counts = np.count_nonzero(tallies["rows"], axis=1)
    many = tallies["doubt"].any(axis=1) | ((counts > 0) & (tallies["rows"].sum(axis=1) < rows))
    registers = tallies["registers"][many]
    empty = np.count_nonzero(registers == 0, axis=1)
    estimate = 0.7183 * REGISTERS**2 / (0.5 ** np.arange(64))[registers].sum(axis=1)
    linear = REGISTERS * np.log(REGISTERS / np.maximum(empty, 1))
    estimate = np.where((estimate <= 2.5 * REGISTERS) & (empty > 0), linear, estimate)
    unit = 10 ** np.maximum(np.floor(np.log10(estimate)) - 1, 0)
    counts[many] = np.clip(np.round(estimate / unit) * unit, TALLIED + 1, rows[many])
    return np.asarray(counts, np.int64)


def id_cells(ids: U64, picks: I64) -> Text:
    """A column of the ids' text, in which only the picked rows are filled."""
    data, spans = (
        np.empty(ID_LETTERS * len(picks) + 16, np.uint8),
        np.zeros((len(ids), 2), np.int32),
    )
    kernel.spell_ids(ids, picks, data, spans)
    return Text(data, spans)
