from agsketch.records.arrays import I64, U8, U64
from agsketch.records.batch import Edges
from agsketch.records.cells import Text
from agsketch.records.scores import Scores

INCIDENT_BYTES: int

def fold(
    tags: U64, table: U8, totals: I64, quiet: int, sides: U8, edges: Edges, scores: Scores
) -> None: ...
def copy_names(table: U8, first_row: int, src: Text, dst: Text) -> None: ...
