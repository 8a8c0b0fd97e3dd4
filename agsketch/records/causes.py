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
    NO_MATCH = 8
    # Data rows without a score, though nothing is wrong with them.
    NOT_A_FLOW = 9
    SEEN = 10
    # Lines that are no data rows.
    BLANK = 11
    COMMENT = 12
    HEADER = 13
    TRAILER = 14
    TITLE = 15
    NOT_IP = 16
    # Lines that end the run.
    TOO_LONG = 17
    TOO_DEEP = 18
    OTHER_HEADER = 19

    @property
    def is_fault(self) -> bool:
        """Whether this is a data row that should have had a score."""
        return Cause.OK < self < Cause.NOT_A_FLOW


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
    Cause.NO_MATCH: Wording("no_match", "text that --pattern does not match"),
    Cause.NOT_A_FLOW: Wording("not_a_flow", "no flow, such as a total or another kind of event"),
    Cause.SEEN: Wording("already_scored", "a copy in the state"),
    Cause.BLANK: Wording("blank", "empty line"),
    Cause.COMMENT: Wording("comment", "comment"),
    Cause.HEADER: Wording("repeated_header", "repeated header"),
    Cause.TRAILER: Wording("trailer", "trailer line"),
    Cause.TITLE: Wording("title", "title line"),
    Cause.NOT_IP: Wording("not_ip", "frame without IP"),
}
