from agsketch.records.arrays import F64, I32, I64, U8
from agsketch.records.scores import Scores

class Formatter:
    def __init__(
        self,
        phrases: list[bytes],
        wordings: list[bytes],
        columns: list[tuple[U8, I32]],
        json: bool,
        explain: bool,
        digits: int,
    ) -> None: ...
    def write(
        self, scores: Scores, first_row: int, picks: I64 | None, start: int, buffer: U8
    ) -> tuple[int, int]: ...

def round_to_nine(values: F64) -> None: ...
def write_integers(values: I64, data: U8, spans: I32) -> None: ...
def csv_cell(text: bytes) -> bytes: ...
def count_text(count: float) -> str: ...
