"""Folding flagged rows into incidents: one event is one incident."""

from collections import Counter

import pytest

from agsketch._kernels.incidents import SLOT_COUNT
from agsketch.incidents.folding import KEPT
from agsketch.write.incidents import incidents_csv
from tests.incidents.harness import BARE, Folder, fold, row

OUT, IN = "fan-out", "fan-in"


def test_an_incident_says_who_what_when_and_with_whom():
    peers = ["x", "y", "y", "z", "y", "x"]
    rows = [row("a", peer, 10 + i, OUT, 50 - abs(i - 2)) for i, peer in enumerate(peers)]
    (only,) = fold([row("q", "r", 1, OUT, 0), *rows], BARE)
    assert incidents_csv([only], grouped=False).decode().splitlines() == [
        "rank,node,role,kind,first,last,rows,peak_score,peers,main_peers,reason,first_row,"
        "id,severity,services,direction,first_seen,days,story",
        '1,a,source,fan-out,10,15,6,50.0,3,y x z,"fan-out: 50 seen, expected 1",2,'
        f'{only.id},low,,,10,1,"a sent 6 flagged edges to 3 nodes in 5 ticks '
        '(fan-out: 50 seen, expected 1)."',
    ]


def test_many_sources_at_one_victim_are_one_incident():
    rows = [row(f"s{i}", "victim", 1, IN if i % 3 == 2 else OUT) for i in range(3000)]
    (only,) = fold(rows, BARE)
    assert (only.node, only.role, only.rows) == ("victim", "destination", 3000)
    assert only.peers == pytest.approx(3000, rel=0.2)


def test_one_pair_is_one_incident_whichever_end_stands_out():
    rows = [row("a", "v", 1, IN, 10), row("a", "v", 2, OUT, 25), row("a", "w", 3, OUT, 9)]
    (only,) = fold(rows, BARE)
    assert (only.node, only.kind, only.first, only.rows) == ("a", "fan-out", "1", 3)
    assert only.main_peers == ["v", "w"]
    assert [(each.src, each.dst) for each in only.evidence.samples] == [("a", "v")] * 2


def test_the_heaviest_outlast_any_number_of_light_ones():
    light = [row(f"s{i}", f"d{i}", i // 100, OUT, 1) for i in range(5 * SLOT_COUNT)]
    heavy = [row("early", "x", 0, OUT, 900), row("middle", "y", 0, OUT, 800)]
    folder = Folder(BARE).add(heavy[:1] + light[:50] + heavy[1:] + light[50:])
    ranked = folder.ranked
    assert (folder.incidents.total, len(ranked)) == (len(light) + 2, KEPT)
    assert [each.node for each in ranked[:2]] == ["early", "middle"]
    assert all(each.main_peers == ["d" + each.node[1:]] for each in ranked[2:])


def test_rows_match_the_ids_even_when_incidents_give_way_and_return():
    rows = [
        row(f"s{i}", f"d{i}", 0, OUT, 1 + lap) for lap in range(3) for i in range(2 * SLOT_COUNT)
    ]
    folder = Folder(BARE).add(rows)
    records, carried = folder.incidents.records, Counter(folder.ids)
    assert len(set(records["id"])) == SLOT_COUNT
    assert records["rows"].tolist() == [carried[id] for id in records["id"].tolist()]


def test_names_are_bounded_and_stay_text():
    ranked = fold([row("=cmd\x1b[2J", "é" * 100, 1, OUT)], BARE)
    assert ranked[0].main_peers == ["é" * 32 + "..."]
    assert b",'=cmd\\x1b[2J," in incidents_csv(ranked, grouped=False)
    assert "\x1b" not in ranked[0].story
