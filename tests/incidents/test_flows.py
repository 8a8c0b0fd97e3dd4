"""Incidents of flows: what folds together, how grave it is, and how it is told."""

import re
from unittest.mock import ANY

import pytest

from agsketch.incidents.triage import Triage
from agsketch.records.flows import Outcome
from tests.incidents.harness import DAY, HOUR, Folder, fold, row

DESKTOP, SERVER, STRANGER, CONTROLLER = "10.0.0.5", "10.0.0.80", "192.0.2.66", "203.0.113.9"
SILENT = {"outcome": Outcome.UNANSWERED}


def host(i, network="10.1"):
    return f"{network}.{i // 250}.{1 + i % 250}"


def sweep(src=DESKTOP, count=100, start=0, port=445, **details):
    details = SILENT | details
    return [row(src, host(i), start + i, "sweep", port=port, **details) for i in range(count)]


def beacon(src=DESKTOP, dst=CONTROLLER, count=300, every=60, start=0):
    return [row(src, dst, start + every * i, "beacon") for i in range(count)]


def flood(count=2000, sources=1, start=0):
    ends = [(host(i % sources, "198.18"), SERVER) for i in range(count)]
    return [row(*each, start + i // 100, "flood") for i, each in enumerate(ends)]


def logins(count=300):
    return [row(DESKTOP, SERVER, 3 * i, "repeated logins", port=22) for i in range(count)]


def upload(size, dst=CONTROLLER):
    return [row(DESKTOP, dst, 0, "large transfer", sent=size)]


def port_scan(src=STRANGER, count=1000, start=0):
    refused = {"outcome": Outcome.REFUSED}
    return [row(src, SERVER, start + i, "port scan", port=1 + i, **refused) for i in range(count)]


def probing(count, every):
    return [
        row(host(i, "198.18"), SERVER, every * i, "probe", port=(23, 3389)[i % 2], **SILENT)
        for i in range(count)
    ]


def by_time(*parts):
    return sorted((each for part in parts for each in part), key=lambda each: each.time)


@pytest.mark.parametrize(
    ("rows", "story"),
    [
        (sweep(count=250), "10.0.0.5 swept 445/tcp: about 2.0 hosts in 4 min, 100% unanswered. In"),
        (
            port_scan(),
            r"192.0.2.66 scanned about [\d,]+ ports of 10.0.0.80 in 17 min, 100% refused",
        ),
        (probing(90, 60), r"About \d+ hosts probed 10.0.0.80 on 23/tcp and 3389/tcp: 90 attempts"),
        (beacon(), "10.0.0.5 calls 203.0.113.9 on 443/tcp every 60 s, for 5 h: 300 calls, 30 kB."),
        (flood(sources=3), "3 hosts flooded 10.0.0.80 on 443/tcp: 2,000 flows in 19 s, 200 kB."),
        (logins(), "10.0.0.5 kept trying to log in to 10.0.0.80 on 22/tcp: 300 short connections"),
        (upload(8e8), "10.0.0.5 sent 800 MB to 203.0.113.9 on 443/tcp: 1 flow. Outbound."),
        (beacon(count=1), "10.0.0.5 calls 203.0.113.9 on 443/tcp: 20 seen, expected 1. Outbound."),
    ],
    ids=lambda value: value[0].kind if isinstance(value, list) else "",
)
def test_one_event_is_one_incident_with_its_story(rows, story):
    (only,) = fold(rows)
    assert (only.kind, only.rows) == (rows[0].kind, len(rows))
    assert re.match(story, only.story), only.story


@pytest.mark.parametrize(
    ("rows", "severity", "direction"),
    [
        (sweep(count=3), "low", "internal"),
        (sweep(count=20), "medium", "internal"),
        (sweep(count=100), "high", "internal"),
        (sweep(count=100, outcome=Outcome.ANSWERED), "medium", "internal"),
        (sweep(count=1000), "critical", "internal"),
        (sweep(STRANGER, 60), "medium", "inbound"),
        (sweep(STRANGER, 5000), "high", "inbound"),
        (port_scan(DESKTOP, 40), "medium", "internal"),
        (port_scan(count=60_000), "high", "inbound"),
        (probing(5000, 10), "low", "inbound"),
        (beacon(), "high", "outbound"),
        (beacon(every=5), "medium", "outbound"),
        (beacon(STRANGER), "medium", "external"),
        (flood(20_000, 500), "critical", "inbound"),
        (logins(), "high", "internal"),
        (upload(6e7), "medium", "outbound"),
        (upload(6e9), "critical", "outbound"),
        (upload(6e9, SERVER), "medium", "internal"),
        (beacon("desktop", "example.org"), "medium", ""),
    ],
    ids=lambda value: value[0].kind if isinstance(value, list) else value,
)
def test_severity_and_direction(rows, severity, direction):
    (only,) = fold(rows)
    assert (only.severity, only.direction) == (severity, direction)


def test_the_home_network_sets_the_direction_and_so_the_severity():
    (only,) = fold(beacon(STRANGER), triage=Triage.of(["2001:db8::/32", "192.0.2.0/24"]))
    assert (only.severity, only.direction) == ("high", "outbound")
    assert fold(beacon(), triage=Triage.of(["192.0.2.0/24"]))[0].direction == "external"


def test_a_beacon_to_a_host_that_others_use_is_not_grave():
    others = [row(host(i), CONTROLLER, 100 * i, "beacon", score=0) for i in range(1, 20)]
    (only,) = fold(by_time(beacon(), others))
    assert only.severity == "medium" and "other hosts talked to it" in only.story


def test_scans_from_outside_come_after_all_else_of_their_severity():
    ranked = fold(by_time(sweep(STRANGER, 700), beacon(), upload(6e7, STRANGER)))
    assert [(each.kind, each.severity) for each in ranked] == [
        ("beacon", "high"),
        ("sweep", "high"),
        ("large transfer", "medium"),
    ]


def test_a_scanner_that_returns_all_day_is_one_incident():
    visits = [sweep(STRANGER, 50, hour * HOUR, port=hour) for hour in range(1, 24, 2)]
    (only,) = fold(by_time(*visits))
    assert (only.node, only.rows) == (STRANGER, 600)


def test_days_of_probing_are_one_incident_beside_a_real_scan():
    minor = [port_scan(host(i, "198.19"), 10, 500 + 800 * i) for i in range(300)]
    ranked = fold(by_time(probing(9000, 30), *minor, port_scan(start=DAY)))
    assert [(each.node, each.kind) for each in ranked] == [(STRANGER, "port scan"), (SERVER, ANY)]


def test_different_deeds_of_one_host_stay_apart():
    deeds = sweep(), beacon(), beacon(dst="203.0.113.10"), logins(), upload(8e8, STRANGER)
    assert len({each.id for each in fold(by_time(*deeds))}) == len(deeds)


def test_an_id_follows_the_host_and_its_behaviour_and_nothing_else():
    (alone,) = fold(beacon())
    later = fold(by_time(sweep(), beacon(count=50, every=30, start=9 * DAY)))
    assert alone.id in [each.id for each in later]
    assert alone.id != fold(beacon("10.0.0.6"))[0].id


def test_the_commonest_service_comes_first():
    (only,) = fold(by_time(sweep(count=20, port=22), sweep(count=90, port=25, start=5)))
    assert only.services == ["25/tcp", "22/tcp"]


@pytest.mark.parametrize("chunk", [1, 7, 500])
def test_chunks_change_nothing(chunk):
    rows = by_time(sweep(), beacon(count=50), flood(300, 20), port_scan(count=99), probing(40, 9))
    assert Folder().add(rows, chunk).ranked == fold(rows)
