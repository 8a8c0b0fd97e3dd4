"""Why a line got no score."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from agsketch.records.arrays import I64


class Cause(IntEnum):
    """What is the matter with a line. The numbers match cython_ext/common/cells.pxd."""

    OK = 0
    # Data rows that keep their line in the output, without a score.
    FIELD_COUNT = 1
    OPEN_QUOTE = 2
    BAD_JSON = 3
    BAD_TIME = 4
    NO_TIME = 5
    NO_SOURCE = 6
    NO_DESTINATION = 7
    # Lines that are no data rows.
    BLANK = 8
    COMMENT = 9
    HEADER = 10
    TRAILER = 11
    TITLE = 12
    # Lines that end the run.
    TOO_LONG = 13
    TOO_DEEP = 14
    OTHER_HEADER = 15


FIRST_LINES = 5


def no_skipped_lines() -> I64:
    """For each cause: the number of lines, and then the first few of them, counted from 0."""
    return np.zeros((len(Cause), 1 + FIRST_LINES), np.int64)


class Wording(NamedTuple):
    key: str  # In reports.
    words: str
    remedy: str = ""


WORDINGS = {
    Cause.FIELD_COUNT: Wording(
        "wrong_field_count", "the wrong number of fields", "Check the quoting and --delimiter."
    ),
    Cause.OPEN_QUOTE: Wording("unclosed_quote", "a quote that is not closed"),
    Cause.BAD_JSON: Wording("invalid_json", "invalid JSON"),
    Cause.BAD_TIME: Wording(
        "unreadable_time", "an unreadable time", "If it is a real time, give its --time-format."
    ),
    Cause.NO_TIME: Wording("no_time", "no time", "--time names the column."),
    Cause.NO_SOURCE: Wording("no_source", "no source", "--src names the column."),
    Cause.NO_DESTINATION: Wording("no_destination", "no destination", "--dst names the column."),
    Cause.BLANK: Wording("blank", "empty line"),
    Cause.COMMENT: Wording("comment", "comment"),
    Cause.HEADER: Wording("repeated_header", "repeated header"),
    Cause.TRAILER: Wording("trailer", "trailer line"),
    Cause.TITLE: Wording("title", "title line"),
}
