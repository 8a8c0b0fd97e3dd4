"""Folding flagged rows into incidents."""

from types import SimpleNamespace

import numpy as np
import pytest

from agsketch.incidents import folding as module
from agsketch.incidents.folding import Incidents
from agsketch.records.batch import Edges
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import TimeBase
from agsketch.write.incidents import incidents_csv

REASONS = [
    Reason("fan-out", "src", "{} new peers, expected {}"),
    Reason("fan-in", "dst", "{} new peers, expected {}"),
]
OUT, IN = 0, 1
TICKS = TimeBase(True, 1)


class Chunk(SimpleNamespace):
    def __len__(self):
        return len(self.text("src").spans)


def fold(rows):
    """Each row is (src, dst, time, score, reason). A score of 0 is not flagged."""
    src, dst, times, score, reason = zip(*rows, strict=True)
    text = {"src": Text.of(src), "dst": Text.of(dst)}
    keys = [each.node_keys(np.zeros(len(rows), np.uint8), Cause.OK) for each in text.values()]
    scores = Scores.empty(len(rows))
    scores.score[:], scores.reason[:], scores.observed[:], scores.expected[:] = (
        score,
        reason,
        score,
        1,
    )
    scores.flag[:] = scores.score > 0
    incidents = Incidents(REASONS)
    incidents.add(
        Edges(src=keys[0], dst=keys[1], time=np.array(times), row=np.arange(len(rows)) + 1),
        scores,
        TICKS,
    )
    incidents.name(Chunk(text=text.get, first_row=1))
    return incidents, incidents.ranked(TICKS, [])


def test_an_incident_says_who_what_when_and_with_whom():
    peers = ["x", "y", "y", "z", "y", "x"]
    rows = [("a", peer, 10 + i, 50 - abs(i - 2), OUT) for i, peer in enumerate(peers)]
    _, ranked = fold([("q", "r", 1, 0, OUT), *rows])
    assert incidents_csv(ranked, grouped=False).decode().splitlines() == [
        "rank,node,role,kind,first,last,rows,peak_score,peers,main_peers,reason,first_row",
        '1,a,source,fan-out,10,15,6,50.0,3,y x z,"fan-out: 50 new peers, expected 1",2',
    ]


def test_a_quiet_spell_ends_an_incident():
    _, ranked = fold([("a", "b", time, 5, OUT) for time in (0, 60, 120, 181, 182)])
    assert [(each.first, each.last) for each in ranked] == [("0", "120"), ("181", "182")]


def test_a_wild_time_does_not_hold_an_incident_open():
    _, ranked = fold([("a", "b", time, 5, OUT) for time in (10**15, 1, 2, 500)])
    assert [each.rows for each in ranked] == [2, 1, 1]


def test_many_sources_at_one_victim_are_one_incident():
    rows = [(f"s{i}", "victim", 1, 9, IN if i % 2 == 0 else OUT) for i in range(3000)]
    incidents, (only,) = fold(rows)
    assert (incidents.total, only.node, only.role, only.rows) == (1, "victim", "destination", 3000)
    assert only.peers == pytest.approx(3000, rel=0.4)


def test_a_far_stronger_source_is_not_hidden_in_its_victims_incident():
    _, ranked = fold(
        [("a", "v", 1, 10, IN), *(("b", "v", 1, score, OUT) for score in (15, 25, 40))]
    )
    assert [(each.node, each.rows) for each in ranked] == [("b", 2), ("v", 2)]


def test_one_pair_is_one_incident_whichever_end_stands_out():
    rows = [("a", "v", 1, 10, IN), ("a", "v", 2, 25, OUT), ("a", "w", 3, 9, OUT)]
    incidents, (only,) = fold(rows)
    assert (incidents.total, only.node, only.kind, only.first, only.rows) == (
        1,
        "a",
        "fan-out",
        "1",
        3,
    )
    assert only.main_peers == ["v", "w"]


def test_the_heaviest_outlast_any_number_of_light_ones():
    light = [(f"s{i}", f"d{i}", i // 100, 1, OUT) for i in range(20 * module.OPEN)]
    heavy = [("early", "x", 0, 900, OUT), ("middle", "x", 0, 800, OUT)]
    incidents, ranked = fold(heavy[:1] + light[:50] + heavy[1:] + light[50:])
    assert incidents.total == len(light) + 2
    assert len(ranked) == module.KEPT
    assert [each.node for each in ranked[:2]] == ["early", "middle"]
    assert all(each.main_peers == ["d" + each.node[1:]] for each in ranked[2:])


def test_names_are_bounded_and_stay_text():
    _, ranked = fold([("=cmd\x1b[2J", "é" * 100, 1, 5, OUT)])
    assert ranked[0].main_peers == ["é" * 32 + "..."]
    assert b",'=cmd\\x1b[2J," in incidents_csv(ranked, grouped=False)
