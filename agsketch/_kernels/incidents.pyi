from agsketch.records.arrays import I32, I64, U8, U64
from agsketch.records.batch import Edges
from agsketch.records.cells import Text
from agsketch.records.scores import Scores

INCIDENT_BYTES: int
INDEX_BYTES: int
SLOT_COUNT: int

def fold(
    index: U8,
    slots: U8,
    edges: Edges,
    scores: Scores,
    start: int,
    behaviours: U8,
    group_keys: U64,
    step: int,
    quiet: int,
    lately: int,
    day: int,
    ids: U64 | None,
    copies: U8 | None,
) -> tuple[int, int]: ...
def begin_list(index: U8, slots: U8) -> None: ...
def copy_names(slots: U8, unnamed: U8, first_row: int, src: Text, dst: Text) -> None: ...
def spell_ids(ids: U64, picks: I64, data: U8, spans: I32) -> None: ...
