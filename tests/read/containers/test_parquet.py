"""A Parquet file reads as the same table in CSV would."""

import io
from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from agsketch.records.causes import Cause
from agsketch.records.timebase import MINUTE, SECOND
from tests.read.harness import Pipe, read, refusal, score

EPOCH = 1500000000
TIMES = [EPOCH * SECOND, (EPOCH + 1) * SECOND]


def parquet(table=None, **columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(table or columns), buffer, row_group_size=700)
    return buffer.getvalue()


def stamps(unit, zone=None):
    return pa.array(TIMES, pa.timestamp("ns", zone)).cast(pa.timestamp(unit, zone))


@pytest.mark.parametrize(
    "time",
    [
        *map(stamps, ("s", "ms", "us", "ns")),
        stamps("ms", "Asia/Tokyo"),
        stamps("us", "-03:30").dictionary_encode(),
        [EPOCH, EPOCH + 1],
        [EPOCH * 1e3, EPOCH * 1e3 + 1000],
        pa.array(TIMES, pa.uint64()),
        [Decimal(EPOCH), Decimal(EPOCH + 1)],
        ["2017-07-14T04:40:00+02:00", " 2017-07-14 02:40:01 "],
    ],
)
def test_times_of_any_type(time):
    got = read(parquet(src=["a", "b"], dst=[1, 2], time=time))
    assert (got.times, got.layout.clock.base.width) == (TIMES, SECOND)


def test_a_type_says_what_its_text_cannot():
    def times(values):
        return read(parquet(src=["a", "b"], dst=[1, 2], time=values))

    assert times(pa.array([1, 2], pa.duration("ms"))).times == [10**6, 2 * 10**6]
    assert times(pa.array([1.5e9, 1.5e9 + 128], pa.float32())).times[1] == (EPOCH + 128) * SECOND
    minutes = [datetime(2020, 1, 1, 10, minute) for minute in (0, 1)]
    assert times(minutes).layout.clock.base.width == MINUTE
    assert times([minutes[0], datetime(9999, 1, 1)]).edges[1] == Cause.BAD_TIME


@pytest.mark.parametrize(
    ("nodes", "text"),
    [
        ([7, 2**40], ["7", "1099511627776"]),
        ([7.0, 1e10], ["7", "10000000000"]),
        (pa.array([" a", "é"], pa.large_string()), ["a", "é"]),
        (pa.array(["a", "b"]).dictionary_encode(), ["a", "b"]),
        ([b"host", b"mail"], ["host", "mail"]),
        ([b"host", b"\n\0\0\1"], ["104.111.115.116", "10.0.0.1"]),
        ([b"4^L!", b"h,2<"], ["52.94.76.33", "104.44.50.60"]),
        ([b"a host", b"\n\0\0\1"], ["a host", "10.0.0.1"]),
        ([["a"], ["b"]], ["a", "b"]),
        (pa.array([bytes(15) + b"\1", b"\xfe\x80" + bytes(14)], pa.binary(16)), ["::1", "fe80::"]),
    ],
)
def test_nodes_of_any_type(nodes, text):
    expected = read("src,dst,time\n" + "".join(f"{node},x,1\n" for node in text))
    assert read(parquet(src=nodes, dst=["x", "x"], time=[1, 1])).edges == expected.edges


def test_nulls_keep_their_rows():
    got = read(
        parquet(
            src=["a", None, "a", "a", "a"],
            dst=[1, 1, None, 1, float("nan")],
            time=[1, 2, 3, None, 5],
        )
    )
    assert got.lines == {Cause.NO_SOURCE: [2], Cause.NO_DESTINATION: [3, 5], Cause.NO_TIME: [4]}


def test_nested_and_dotted_names():
    source, other = [{"ip": "a", "tags": [1]}, None], [[1.5], []]
    table = {"source": source, "id.resp_h": ["b", "c"], "other": other, "ts": [1, 2]}
    got = read(parquet(table | {"label": [True, False]}), find_label=True)
    assert got.cells == [("a", "b", "1"), ("", "c", "2")]
    assert got.text["label"] == ["true", "false"]


def test_many_row_groups_out_of_order_score_as_csv_does():
    rows = [(i % 7, i % 11, i * 37 % 5000) for i in range(3000)]
    data = parquet(dict(zip(("src", "dst", "time"), zip(*rows, strict=True), strict=True)))
    text = "".join("{},{},{}\n".format(*row) for row in rows)
    assert score(data)[0] == score(text)[0]
    assert read(Pipe(data[:100], data[100:])).edges == read(text).edges


@pytest.mark.parametrize("group", [0, 2])
def test_a_page_of_an_unknown_kind_is_damage(group):
    data = bytearray(parquet(src=["a"] * 2000, dst=["b"] * 2000, time=range(2000)))
    page = pq.read_metadata(io.BytesIO(data)).row_group(group).column(0).data_page_offset
    data[page + 1] = 0x66
    assert "truncated or damaged" in refusal(bytes(data))


def test_what_cannot_be_read_is_named():
    data = parquet(src=["a"], dst=["b"], time=[1])
    for size in range(5, len(data), 37):
        assert "Parquet file is truncated" in refusal(data[:size])
    assert "no data rows" in refusal(parquet(src=[], dst=[], time=[]))
    twice = parquet(pa.table([["a"], ["b"], [1]], names=["ip", "ip", "time"]))
    assert 'two columns are named "ip"' in refusal(twice, src="1", dst="2")


def test_a_page_that_fails_its_checksum_is_refused():
    buffer = io.BytesIO()
    table = pa.table({"src": ["a", "marked"], "dst": [1, 2], "time": [1, 2]})
    pq.write_table(table, buffer, compression="none", write_page_checksum=True)
    assert len(read(buffer.getvalue()).edges) == 2
    assert "checksum" in refusal(buffer.getvalue().replace(b"marked", b"marred", 1))


def test_a_uuid_is_no_address():
    """Older releases of pyarrow have no type for it, but pass on its name."""
    name = "12345678-1234-5678-1234-567812345678"
    field = pa.field("src", pa.binary(16), metadata={"ARROW:extension:name": "arrow.uuid"})
    schema = pa.schema([field, ("dst", pa.string()), ("time", pa.int64())])
    table = pa.table([[bytes.fromhex(name.replace("-", ""))], ["b"], [1]], schema=schema)
    assert read(parquet(table)).cells == [(name, "b", "1")]
