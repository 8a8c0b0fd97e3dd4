"""What the readers refuse. The kernels hold the first and third too."""

MAX_RECORD = 4 << 20
MAX_COLUMNS = 4096
MAX_DEPTH = 64

TOO_LONG = (
    f"this line is longer than the limit of {MAX_RECORD >> 20} MiB. agsketch reads one edge a line."
)
TOO_WIDE = (
    f"there are more than {MAX_COLUMNS:,} columns, the limit. Cut the file to those it needs."
)
TOO_DEEP = f"this JSON is nested deeper than the limit of {MAX_DEPTH} levels."

# A file's layout is read from this much of its head, whatever the size of the chunks.
SAMPLE_BYTES = 256 << 10
SAMPLE_ROWS = 1000
GLANCE = 200  # So much of a cell shows what kind of thing it holds.
