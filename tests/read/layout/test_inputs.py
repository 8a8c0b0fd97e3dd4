"""Files in the shapes that users have reported, and public data sets with ports and sizes."""

import pytest

from agsketch.records.causes import Cause
from agsketch.records.flows import Outcome
from tests.read.harness import nanos, read, refusal
from tests.support import shared

USUAL = "192.0.2.1 198.51.100.10 2024-03-05T14:00"
INPUTS = {  # The edges, and the first of them to the minute.
    **dict.fromkeys(
        [
            "hubble.jsonl",
            "hubble_outside_peers.jsonl",
            "nprobe_dual_stack.flows",
            "sentinel_sparse_start.csv",
            "gcp_vpc.jsonl",
            "elastic_netflow.jsonl",
            "nfdump_epoch_zero.csv",
            "goflow2.jsonl",
            "pmacct.jsonl",
            "sysmon.csv",
            "splunk.csv",
            "ipfixcol2.jsonl",
            "azure_tuples_bce.csv",
            "azure_nsg.json",
            "cisco_asa.log",
            "fortigate.log",
            "nfdump_pretty.json",
            "packed_addresses.parquet",
            "pfsense.log",
            "vpc_cloudwatch.csv",
            "zeek_files.jsonl",
        ],
        (6, USUAL),
    ),
    "contacts_time_first.txt": (6, "1100 1200 2024-03-05T14:00"),
    "sentinel.csv": (6, "192.0.2.1 198.51.100.10 2024-03-15T14:00"),
    "nfdump_ipv6.parquet": (40, "2001:db8::1 2001:db8::2 2024-03-04T23:55"),
    "suricata_one_connection.jsonl": (1, "10.0.0.1 8.8.8.8 2024-03-04T09:00"),
    "suricata_late_flows.jsonl.gz": (1200, "192.0.2.13 198.51.100.53 2024-03-05T14:00"),
    "totals_row.csv": (60, "10.0.0.2 10.0.1.2 2024-03-05T14:00"),
    "argus_management.csv": (11, "192.0.2.1 198.51.100.10 1970-01-01T14:00"),
    "nfdump_fmt.csv": (7, USUAL),
    "title_in_cells.csv": (60, "10.0.1.2 10.0.0.2 2024-03-05T14:00"),
    "jodie.csv": (6, "0 0 1970-01-01T00:00"),
    "tgn.csv": (6, "1 9 1970-01-01T00:00"),
    "wireshark_day_of_year.csv": (3, "a b 2024-04-09T23:59"),
    "cic_spanish_pm.csv": (40, "10.0.0.1 10.0.1.1 2024-03-04T23:55"),
}


@pytest.mark.parametrize("name", INPUTS)
def test_an_input_is_read_with_no_options(name):
    count, first = INPUTS[name]
    got = read(shared(f"inputs/{name}"), flows="auto", strict=True)
    edges = [i for i, edge in enumerate(got.edges) if not isinstance(edge, Cause)]
    *ends, time = first.split()
    assert (len(edges), list(got.cells[edges[0]][:2])) == (count, ends)
    assert 0 <= got.times[edges[0]] - nanos(time) < 60e9
    assert not got.numberer.tally.fields


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("zeek_cut_no_time.tsv", "--time"),
        ("firewall_us_dates.csv", "month-first"),
        ("excel_rounded_times.csv", "line 5"),
        ("argus_screen.txt", "ra -c ,"),
        ("nfdump_screen.txt", "nfdump -o csv"),
        ("bad_checksum.parquet", "checksum"),
    ],
)
def test_an_input_is_refused(name, words):
    assert words in refusal(shared(f"inputs/{name}"))


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("formats/cic_ddos2019_ntp.csv", (60675, 80, 6, 6218, 1928, 21, 5.220876, 0)),
        ("formats/cidds001_external_week1.csv", (8082, 56978, 6, 2.1e6, 2.1e6, 3057, 81412.7, 1)),
        ("formats/iscx2012.csv", (1266, 53, 17, 17907, 2073, 74, 720, 0)),
        ("formats/nf_v3.csv", (36526, 22, 6, 7017, 3148, 46, 0.369, 0)),
        ("formats/unsw_nb15_headerless.csv", (1390, 53, 17, 296, 132, 4, 0.001055, 0)),
        ("formats/argus_comma.binetflow", (48427, 53, 17, 142, 63, 2, 0.027947, 0)),
        ("formats/nfdump_summary.csv", (52324, 902, 6, 60, 60, 1, 0, 1)),
        ("formats/aws_vpc_headerless.log", (34892, 22, 6, 8855, 8855, 54, 112, 1)),
        ("formats/zeek_conn_json.log", (61099, 5355, 17, 146, 146, 2, 0.096282, 0)),
        ("data/flows/luflow_2020-12-16.csv.gz", (56326, 9200, 6, 21503, 20835, 12, 8.008462, 0)),
    ],
)
def test_the_fields_of_a_public_format(name, first):
    got = read(shared(name), flows="auto")
    names = "src_port dst_port protocol bytes sent_bytes packets duration one_way"
    assert [got.values[name][0] for name in names.split()] == pytest.approx(first)
    assert got.values["outcome"][0] != Outcome.REFUSED and not got.numberer.tally.fields
