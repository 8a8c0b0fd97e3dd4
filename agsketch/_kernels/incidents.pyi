from agsketch.arrays import I64, U8, U64
from agsketch.detect.protocol import Scores
from agsketch.read.batch import Edges, Text

INCIDENT_BYTES: int

def fold(
    tags: U64, table: U8, totals: I64, quiet: int, sides: U8, edges: Edges, scores: Scores
) -> None: ...
def copy_names(table: U8, first_row: int, src: Text, dst: Text) -> None: ...
