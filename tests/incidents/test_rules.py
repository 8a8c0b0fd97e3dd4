"""The rules of --ignore."""

import pytest

from agsketch.incidents.triage import Triage
from agsketch.system.errors import UsageError
from tests.incidents.harness import Folder, row

ROWS = [
    row("10.0.0.1", "203.0.113.9", 0, "beacon"),
    row("10.0.0.2", "203.0.113.200", 1, "large transfer", port=8080),
    row("2001:db8::7", "10.0.0.1", 2, "port scan", port=22),
    row("010.000.001.003", "mail.example.org", 3, "repeated logins", port=993),
]


@pytest.mark.parametrize(
    ("rule", "muted"),
    [
        ("src 10.0.0.1", [0]),
        ("host 10.0.0.1", [0, 2]),
        ("host 10.0.0.1 host 203.0.113.9", [0]),
        ("dst 203.0.113.0/24", [0, 1]),
        ("dst 203.0.113.0/24 port 443", [0]),
        ("DST 203.0.113.0/25 and Proto TCP  # The updater.", [0]),
        ("src 10.0.1.3", [3]),
        ("src 10.0.0.0/8", [0, 1, 3]),
        ("src 2001:DB8::/32", [2]),
        ("src ::/0", [2]),
        ("dst name:mail.example.org", [3]),
        ("port 22,900-9000", [1, 2, 3]),
        ("proto udp", []),
        ("proto 6", [0, 1, 2, 3]),
        ("kind large transfer", [1]),
        ("kind port-scan,beacon src 10.0.0.1", [0]),
    ],
)
def test_a_rule_mutes_the_rows_that_meet_all_its_words(rule, muted):
    folder = Folder(triage=Triage.of(ignore=[rule])).add(ROWS)
    assert sorted(each.first_row - 1 for each in folder.ranked) == sorted({0, 1, 2, 3} - {*muted})
    assert folder.digest.ignored.tolist() == [len(muted)]


def test_an_incidents_own_rule_mutes_it_alone():
    rows = [*ROWS, row("it's \x1b odd", "b" * 100, 4, "flood")]
    for incident in Folder().add(rows).ranked:
        left = Folder(triage=Triage.of(ignore=[incident.evidence.rule])).add(rows).ranked
        assert len(left) == len(rows) - 1 and incident.id not in [each.id for each in left]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("from 10.0.0.1", '"from" is not one of src, dst'),
        ("src", "src needs a value"),
        ("src 10.0.0.300", "neither an address nor a network"),
        ("src 10.0.0.*", "neither an address nor a network"),
        ("src 10.0.0.0/33", "neither an address nor a network"),
        ("port 70000", "neither a port nor a range"),
        ("port 9-1", "neither a port nor a range"),
        ("port 1, 2", "Put no space after a comma"),
        ("port 1 port 2", "port comes twice"),
        ("proto tpc", "is not a protocol"),
        ("kind flud", "is not a kind. They are: sweep"),
        ("src 'a", "a quote is not closed"),
    ],
)
def test_a_bad_rule_is_refused_by_name_and_line(tmp_path, rule, cause):
    (tmp_path / "safe.txt").write_text(f"# Ours.\n\nport 1\n{rule}\n")
    with pytest.raises(UsageError, match=f"safe.txt, line 4: .*{cause}"):
        Triage.of(files=[str(tmp_path / "safe.txt")])
    with pytest.raises(UsageError, match=f"^--ignore .*{cause}"):
        Triage.of(ignore=[rule])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_rules_may_come_from_windows(tmp_path, encoding):
    (tmp_path / "safe.txt").write_bytes("port 1\r\nport 2\r\n".encode(encoding))
    rules = Triage.of(files=[str(tmp_path / "safe.txt")]).rules
    assert [rule.text for rule in rules] == ["port 1", "port 2"]


def test_a_name_is_refused_where_the_nodes_are_addresses():
    with pytest.raises(UsageError, match="write name:scanner"):
        Folder(triage=Triage.of(ignore=["src scanner"])).add(ROWS)


def test_a_bad_home_network_is_refused():
    with pytest.raises(UsageError, match=r'--home-net "10\.0\.0/8" is not a network'):
        Triage.of(["10.0.0/8"])
