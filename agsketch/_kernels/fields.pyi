from agsketch.records.arrays import F32, I32, U8, U64

def word_key(word: bytes) -> int: ...
def read_field(
    data: U8,
    spans: I32,
    spelling: int,
    word_keys: U64,
    word_values: F32,
    status: U8,
    values: F32,
    unreadable: I32,
) -> int: ...
def cut_ports(data: U8, spans: I32, ports: I32) -> None: ...
