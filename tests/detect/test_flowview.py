"""What flowview finds, what it leaves alone, and what it survives."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from ablation_streams import by_end, merged, one_way, ports_only

from agsketch.detect.flowview import TERMS
from agsketch.records.batch import Batch, Edges
from agsketch.records.flows import UNKNOWN, Outcome, Scope
from agsketch.records.timebase import MINUTE, SECOND, TimeBase
from tests.detect.flows import (
    CONTROLLER,
    DAY,
    DESKTOP,
    HOUR,
    LAN,
    OUTSIDE,
    REFUSED,
    SERVER,
    START,
    STRANGER,
    UNANSWERED,
    flows,
    flowview,
    office,
    paced,
    scored,
    varied,
)
from tests.detect.reference_flowview import TOLERANCE, judge

AT = 2 * HOUR


def sweep(every, start=AT, port=445, first=LAN, count=250):
    return flows(paced(start, every, count), DESKTOP, first + np.arange(count), port, **UNANSWERED)


def port_scan(every, start=AT):
    return flows(paced(start, every, 300), STRANGER, SERVER, 1 + np.arange(300), **REFUSED)


def beacon(every, jitter=0.05, count=300, start=100, **fields):
    return flows(paced(start, every, count, jitter), DESKTOP, CONTROLLER, 443, **fields)


def flood(every, sources=1, start=AT, count=2000, **fields):
    src = STRANGER + np.random.RandomState(0).randint(sources, size=count)
    fields = {"bytes": 1100 + varied(9000, count), **fields}
    return flows(paced(start, every, count, 1), src, SERVER, 443, **fields)


def logins(every, port=22, count=200):
    return flows(paced(AT, every, count), DESKTOP, SERVER, port)


def upload(pieces, size=6e8, dst=CONTROLLER, start=AT, **fields):
    sent, packets = size / pieces, size / pieces / 1500
    sizes = {"bytes": 1.02 * sent, "packets": 1.5 * packets}
    fields = sizes | {"sent_bytes": sent, "sent_packets": packets} | fields
    return flows(paced(start, 10, pieces, 1), DESKTOP, dst, 443, **fields)


def scattered(every, count, src, dst, **fields):
    ports = np.random.RandomState(0).randint(1, 10_000, count)
    return flows(paced(AT, every, count), src, dst, ports, **UNANSWERED | fields)


SPRAYED = 4 * OUTSIDE + np.arange(5000)

# Each attack, its kind, and the share of its rows that must be flagged.
ATTACKS = {
    "sweep in five seconds": (sweep(0.02), "sweep", 0.9),
    "sweep every half minute": (sweep(30), "sweep", 0.9),
    "sweep of the web's port": (sweep(1, port=443, first=CONTROLLER), "sweep", 0.9),
    "answered sweep": (flows(paced(AT, 0.1, 900), DESKTOP, SPRAYED[:900], 8080), "sweep", 0.8),
    "scattered scan": (scattered(0.1, 2000, DESKTOP, SPRAYED[:2000]), "sweep", 0.85),
    "port scan in five seconds": (port_scan(0.017), "port scan", 0.9),
    "port scan every half minute": (port_scan(30), "port scan", 0.9),
    "probes by strangers": (scattered(100, 100, SPRAYED[:100], SERVER), "probe", 0.85),
    "beacon": (beacon(60), "beacon", 0.85),
    "beacon with jitter": (beacon(60, 0.5), "beacon", 0.75),
    "quick beacon": (beacon(5, 0.2, 2000), "beacon", 0.8),
    "refused beacon": (beacon(60, 0.5, **REFUSED), "beacon", 0.85),
    "quick logins": (logins(0.5), "repeated logins", 0.85),
    "a login a minute": (logins(60, 3389), "repeated logins", 0.85),
    "mail logins": (logins(1, 993, 1000), "repeated logins", 0.85),
    "flood": (flood(0.01), "flood", 0.9),
    "flood from many": (flood(0.01, 500), "flood", 0.9),
    "slow flood": (flood(1, duration=100), "flood", 0.85),
    "slow flood from many": (flood(1, 200), "flood", 0.75),
    "spoofed flood": (flood(0.001, 10**6, **UNANSWERED), "flood", 0.9),
    "whole upload": (upload(1), "large transfer", 1),
    "upload in pieces": (upload(100), "large transfer", 0.85),
}


def check_found(edges, kind, recall, core=None):
    out = scored(edges, core)
    assert (out.flagged & (out.kind == kind))[out.attack].mean() >= recall
    assert set(out.kind[out.flagged]) == {kind}
    return out


def check_planted(name, change=lambda edges: edges, core=None, allowance=0):
    attack, kind, recall = ATTACKS[name]
    out = check_found(change(merged(office(), attack)), kind, recall - allowance, core)
    # The attacker's and the victim's other rows stay clear, but for a few that look the same.
    assert out.flagged[~out.attack].sum() <= (30 if "many" in name else 0)


@pytest.mark.parametrize("name", ATTACKS)
def test_an_attack_is_flagged_as_its_kind_and_alone(name):
    check_planted(name)


@pytest.mark.parametrize("flags", [False, True])
@pytest.mark.parametrize("name", ATTACKS)
def test_an_attack_is_found_in_one_way_records(name, flags):
    # Without flags, a request has failed only once a reply has had time to come.
    check_planted(name, lambda edges: one_way(edges, flags), allowance=0 if flags else 0.25)


@pytest.mark.parametrize("name", [name for name in ATTACKS if "seconds" in name or "flood" in name])
def test_floods_and_scans_are_found_by_ports_alone(name):
    check_planted(name, ports_only, allowance=0.05)


@pytest.mark.parametrize("name", ["sweep in five seconds", "beacon", "flood", "quick logins"])
def test_ticks_count_as_seconds(name):
    core = flowview()
    core.base = TimeBase(ticks=True, width=1)
    check_planted(name, lambda edges: Edges(edges, time=edges.time // SECOND - START), core, 0.05)


@pytest.mark.parametrize(
    ("attack", "kind"),
    [
        (sweep(0.02, 0), "sweep"),
        (port_scan(0.017, 0), "port scan"),
        (ports_only(sweep(0.02, 0)), "sweep"),
        (ports_only(port_scan(0.017, 0)), "port scan"),
        (logins(0.5), "repeated logins"),
        (flood(0.001, count=10_000, **UNANSWERED, src_scope=Scope.PRIVATE), "flood"),
        (flood(0.01, count=5000), "flood"),
        (upload(1), "large transfer"),
    ],
)
def test_absolute_evidence_needs_no_warm_up(attack, kind):
    check_found(attack, kind, 0.85)


def test_a_sweep_is_found_though_most_of_its_hosts_accept_the_connection():
    attack, alive = sweep(0.2), np.arange(250) % 5 < 3
    attack.outcome[alive], attack.tcp_flags[alive] = Outcome.ANSWERED, 22
    attack.bytes[alive], attack.packets[alive] = 220, 4
    check_found(attack, "sweep", 0.8)


def test_a_busy_client_is_flagged_for_its_burst_alone():
    usual = flows(poisson(1, 3 * HOUR), DESKTOP, SERVER, 443, False)
    out = check_found(
        merged(usual, flows(paced(AT, 0.002, 1000), DESKTOP, SERVER, 443)), "flood", 0.7
    )
    assert out.flagged[~out.attack].sum() < 30


@pytest.mark.parametrize(
    ("attack", "kind"),
    [
        (flood(0.2, start=240), "flood"),
        (flows(paced(120, 2, 600), DESKTOP, SERVER, 445), "repeated logins"),
    ],
)
def test_a_young_log_does_not_learn_an_attack_as_it_begins(attack, kind):
    clients = flows(poisson(0.2), LAN + np.arange(720) % 20, SERVER, 443, False)
    check_found(merged(clients, attack), kind, 0.8)


def test_an_attack_does_not_teach_the_baseline():
    floods = [flood(0.2, start=start, count=10_000) for start in (HOUR, 3 * HOUR, 5 * HOUR)]
    out = check_found(merged(office(), *floods), "flood", 0.95)
    assert out.flagged[out.attack][-10_000:].mean() > 0.95


def test_a_lasting_change_becomes_normal_within_two_days():
    out = scored(merged(office(72), flood(1, start=DAY, count=2 * DAY)))
    hours = (out.time[out.flagged] // SECOND - START) / HOUR
    assert hours.min() < 24.2
    assert 30 < hours.max() < 60


def test_a_flood_is_found_over_the_ports_of_a_host():
    reflected = flows(
        paced(AT, 0.001, 5000), SPRAYED, SERVER, 40_000 + np.arange(5000), **UNANSWERED
    )
    reflected.protocol[:], reflected.src_port[:], reflected.one_way[:] = 17, 123, 1
    reflected.outcome[:], reflected.tcp_flags[:] = Outcome.UNKNOWN, 0
    reflected["request"] = reflected.attack
    check_found(merged(one_way(office()), reflected), "flood", 0.75)


def test_reasons_carry_their_figures():
    for name, text in {
        "sweep in five seconds": "sweep: 250 hosts tried on one port, 250 unanswered",
        "beacon": "beacon: 300 calls, about 60 s apart",
        "whole upload": "large transfer: 560 MB sent to a host known for 0 minutes",
    }.items():
        core = flowview()
        out = scored(ATTACKS[name][0], core)
        figures = np.round([out.observed[-1], out.expected[-1]])
        assert core.reasons[out.reason[-1]].explain(*figures) == text


def poisson(rate, seconds=HOUR):
    return np.sort(np.random.RandomState(3).uniform(0, seconds, int(rate * seconds)))


def uniform(rate, clients, servers):
    """Rows of one size, between hosts and on ports that are drawn at random."""
    times, random = poisson(rate), np.random.RandomState(4)
    src, dst = (random.randint(count, size=len(times)) for count in (clients, servers))
    return flows(times, src, CONTROLLER + dst, random.choice([22, 53, 80, 443, 445], len(times)))


def morning():
    """A server's load, from strangers, grows twentyfold in two hours."""
    times = poisson(2, 6 * HOUR)
    load = np.interp(times, [3 * HOUR, 5 * HOUR], [0.05, 1])
    times = times[np.random.RandomState(0).rand(len(times)) < load]
    return flows(times, STRANGER + np.arange(len(times)) // 5, SERVER, 443)


def lead_in():
    """A busy hour's log, sorted by start: it opens with the few flows that began long before."""
    early = np.arange(-3000, 0, 20)
    lasting = flows(early, LAN + np.arange(len(early)), SERVER, 22, duration=100 - early)
    return merged(lasting, flows(poisson(10, 1000), STRANGER + np.arange(10_000) % 50, SERVER, 443))


def quiet_start():
    """A proxy happens to be quiet for the log's first ten minutes, which are all its past."""
    times = poisson(0.7)
    times = times[(times > 600) | (np.arange(len(times)) % 12 == 0)]
    return merged(office(1), flows(times, LAN + np.arange(len(times)) % 3, SERVER + 1, 3128))


def cut(every, connections=1, **fields):
    """Long connections that an exporter reports at intervals."""
    times = np.repeat(np.arange(200) * every, connections)
    ports = 40_000 + np.arange(len(times)) % connections
    fields = {"src_port": ports, "duration": every, "tcp_flags": 0, **fields}
    return flows(times, DESKTOP, CONTROLLER, 443, **fields)


def packet_list():
    """A download of 5,000 packets each way, with a row for each."""
    packets = flows(paced(AT, 0.01, 5000), DESKTOP, CONTROLLER, 443, src_port=40_000)
    whole = one_way(merged(office(), packets))
    whole.duration[:] = np.nan
    return whole


def outage():
    """The line goes down, and a desktop retries the sites that it used hours ago."""
    sites = CONTROLLER + np.arange(60)
    later = flows(paced(AT, 1, 60), DESKTOP, sites, 443, **UNANSWERED)
    return merged(flows(paced(0, 1, 60), DESKTOP, sites, 443), later)


INNOCENT = {
    "an office": office,
    "an office, one way": lambda: one_way(office()),
    "an office, replies first": lambda: one_way(office(), delay=-0.001),
    "an office, by ports alone": lambda: ports_only(office()),
    "an office, requests alone": lambda: (rows := one_way(office())).take(rows.dst_port < 1024),
    "uniform traffic of few hosts": lambda: uniform(5, 5, 3),
    "uniform traffic of many, one way": lambda: one_way(uniform(5, 50, 500)),
    "uniform traffic by ports alone": lambda: ports_only(uniform(5, 10, 2000)),
    "a server and its clients, one way": lambda: one_way(
        flows(poisson(3), STRANGER + np.arange(3 * HOUR), SERVER, 8443, bytes=1200, packets=30)
    ),
    "a morning": morning,
    "a busy program and its database": lambda: flows(poisson(30, 600), LAN, SERVER, 6379),
    "a busy proxy in front of a server": lambda: flows(poisson(3), STRANGER, SERVER, 443),
    "a log that opens with long flows": lead_in,
    "a quiet start": quiet_start,
    "a cut connection": lambda: cut(60),
    "three cut connections": lambda: cut(60, 3),
    "many cut connections with flags": lambda: cut(60, 9, tcp_flags=24),
    "a cut connection, one way": lambda: one_way(cut(60)),
    "a cut connection without ports": lambda: cut(60, src_port=-1),
    "a cut connection without durations": lambda: cut(300, duration=np.nan),
    "a cut UDP stream": lambda: cut(300, protocol=17),
    "keep-alives": lambda: cut(45, duration=0),
    "a packet list": packet_list,
    "calls at random": lambda: flows(poisson(0.1, DAY), DESKTOP, CONTROLLER, 443),
    "a clock": lambda: flows(paced(0, 64, 500, 0), DESKTOP, CONTROLLER, 123, protocol=17),
    "a monitor": lambda: flows(paced(0, 60, 500, 0), DESKTOP, SERVER, 443),
    "everyone's updater": lambda: flows(paced(0, 3, 9000, 0), np.arange(9000) % 20, OUTSIDE, 443),
    "a mail client": lambda: flows(paced(0, 60, 500), DESKTOP, SERVER, 993),
    "retries of one dead port": lambda: flows(paced(0, 9, 500), DESKTOP, SERVER, 631, **REFUSED),
    "an outage": outage,
    "a traceroute": lambda: flows(
        paced(0, 0.1, 90), DESKTOP, OUTSIDE, 33434 + np.arange(90), **UNANSWERED, protocol=17
    ),
    "passive FTP": lambda: merged(
        office(), flows(paced(AT, 0.1, 900), DESKTOP, CONTROLLER, 50_000 + np.arange(900))
    ),
    "queries in a log with no replies": lambda: flows(
        poisson(50, 20), STRANGER + np.arange(1000) % 20, OUTSIDE, 53, **UNANSWERED, protocol=17
    ),
    "a download": lambda: upload(1, 1e8, bytes=5e9),
    "a download's acknowledgements": lambda: one_way(upload(1, 1e8, sent_packets=2e6, bytes=5e9)),
    "a copy inside": lambda: upload(1, dst=SERVER),
    "an upload to an old host": lambda: merged(office(30), upload(1, dst=OUTSIDE + 1, start=1e5)),
}


@pytest.mark.parametrize("name", INNOCENT)
def test_nothing_is_flagged_in(name):
    out = scored(INNOCENT[name]())
    assert set(out.kind[out.flagged]) == set()


def test_a_cut_connection_would_be_a_beacon_with_new_source_ports():
    check_found(cut(60, src_port=40_000 + np.arange(200), duration=0.1), "beacon", 0.8)


@pytest.mark.parametrize("rate", [0.01, 0.03, 0.3, 20])
def test_times_to_the_minute_make_no_beacon_and_no_flood(rate):
    core, edges = flowview(), flows(poisson(rate, 20_000 / rate), DESKTOP, CONTROLLER, 443)
    core.base = TimeBase(ticks=False, width=MINUTE)
    assert not scored(Edges(edges, time=edges.time // MINUTE * MINUTE), core).flagged.any()


@cache
def everything():
    names = "sweep every half minute", "port scan in five seconds", "probes by strangers"
    names += "beacon with jitter", "quick logins", "slow flood", "upload in pieces"
    return merged(office(4), *(ATTACKS[name][0] for name in names))


def lasting(edges):
    return Edges(edges, duration=varied(100, edges.size).astype(np.float32))


@pytest.mark.parametrize("interval", [1, 300, HOUR])
def test_late_rows_do_not_pile_up(interval):
    busy = flows(poisson(2, 6 * HOUR), LAN + np.arange(12 * HOUR) % 7, SERVER, 80, False)
    edges = merged(lasting(merged(office(), busy)), sweep(1))
    out = check_found(by_end(edges, interval), "sweep", 0.9)
    assert not out.flagged[~out.attack].any()


@pytest.mark.parametrize("row", [0, 1, 1500])
@pytest.mark.parametrize("error", [-54 * 365 * DAY, -5 * HOUR, 10 * HOUR, 100 * 365 * DAY])
def test_one_wild_time_does_no_harm(row, error):
    edges = merged(office(), beacon(60, start=-200), flood(1, start=4 * HOUR))
    row += np.argmax(edges.attack[row:])
    edges.time[row] += error * SECOND
    out = scored(edges)
    assert not out.flagged[~out.attack].any()
    assert out.flagged[out.dst == CONTROLLER].mean() > 0.8
    assert out.flagged[out.src == STRANGER].mean() > 0.85


@pytest.mark.parametrize("days", [-400, 400])
def test_a_stream_goes_on_after_its_clock_is_reset(days):
    later = merged(office(), flood(0.01, start=5 * HOUR))
    later.time[:] += days * DAY * SECOND
    out = check_found(Edges.joined([office(), later]), "flood", 0.9)
    assert not out.flagged[~out.attack].any()


@pytest.mark.parametrize("noise", ["sweep", "own sweep", "spoofed flood"])
def test_a_beacon_is_found_while_new_keys_pour_through(noise):
    """As 100 million keys are to the default memory, and more. The beacon starts among them."""
    core, found, count = flowview(memory="1M"), [], 400_000
    calls = beacon(60, 0.3, 120, start=600)
    for part in range(8):
        times, new = (part + np.arange(count) / count) * 1000, 5 * OUTSIDE + part * count
        ends = [DESKTOP if noise == "own sweep" else LAN, new + np.arange(count)]
        pour = flows(times, *ends[:: -1 if "flood" in noise else 1], 23, False, **UNANSWERED)
        now = calls.take((calls.time // SECOND - START) // 1000 == part)
        out = scored(merged(pour, now), core)
        found += list((out.flagged & (out.kind == "beacon"))[out.attack])
    assert np.mean(found) > 0.6
    assert core.warnings() == []


def test_crowded_tables_draw_a_warning():
    core, times = flowview(memory="1M"), poisson(100)
    pairs = np.random.RandomState(0).randint(10_000, size=len(times))
    scored(flows(times, pairs, LAN * 100 + pairs, 443), core)
    assert "Raise --memory" in core.warnings()[0]


@pytest.mark.parametrize("memory", [1 << 20, 32 << 20, 100_000_000])
def test_the_state_follows_the_memory(memory):
    size = sum(array.nbytes for array in flowview(memory=memory).arrays.values())
    assert 0.99 * memory < size <= memory


def odd_rows():
    """Every field drawn from its ordinary and its absurd values, on few hosts."""
    random, count = np.random.RandomState(0), 3000
    sizes = [np.nan, 0, 1, 3, 60, 5e4, 3e7, 3e38, np.inf, -1]
    ports = [-1, 0, 22, 53, 123, 443, 445, 2048, 6881, 32768, 33440, 65535]
    values = {name: sizes for name, unknown in UNKNOWN.items() if np.isnan(unknown)}
    values |= {"src_port": ports, "dst_port": ports, "protocol": [-1, 1, 6, 6, 17, 58]}
    values |= {"outcome": 4, "one_way": 2, "tcp_flags": [0, 0, 2, 16, 18, 20, 27]}
    values |= {"src_scope": 4, "dst_scope": 4}
    times = np.cumsum(random.choice([0, 0.3, 2, 70, -9], count))
    fields = {name: random.choice(each, count) for name, each in values.items()}
    return flows(times, *random.randint(4, size=(2, count)), 0, **fields)


STREAMS = {
    "two-way": everything,
    "one-way and late": lambda: by_end(lasting(one_way(everything().take(slice(2000, 5000))))),
    "young": lambda: merged(
        ports_only(sweep(0.02, 0)),
        flood(0.02, start=9, count=600),
        flood(0.2, start=900),
        office(1),
    ),
    "ports alone": lambda: ports_only(everything().take(slice(2000, 5000))),
    "odd": odd_rows,
}


@pytest.mark.parametrize("name", STREAMS)
def test_flows_are_scored_as_by_the_reference(name):
    edges = STREAMS[name]()
    out, (scores, terms) = scored(edges, flowview(memory="32M")), judge(edges)
    assert out.score.tolist() == pytest.approx(scores, **TOLERANCE)
    assert [list(TERMS)[reason] for reason in out.reason] == list(terms)
    assert np.isfinite([out.score, out.observed, out.expected]).all()


@pytest.mark.parametrize("name", STREAMS)
def test_flows_resume_exactly_from_copied_arrays(name):
    edges, parts, core = STREAMS[name](), [], flowview(memory="1M")
    for span in pairwise([0, 1, 2, 130, *range(131, 3000, 97), None]):
        parts.append(scored(edges.take(slice(*span)), core))
        core, earlier = flowview(memory="1M"), core
        for key, array in earlier.arrays.items():
            core.arrays[key][...] = array
    np.testing.assert_equal(Batch.joined(parts), scored(edges, flowview(memory="1M")))


def test_a_higher_cut_only_takes_flags_away():
    cuts = [{"sigmas": 1}, {"sigmas": 3}, {"sigmas": 4}, {"threshold": 100}]
    for low, high in pairwise(scored(everything(), flowview(**cut)) for cut in cuts):
        np.testing.assert_array_equal(low.score, high.score)
        assert (low.flagged >= high.flagged).all()
        assert low.flagged.sum() > high.flagged.sum() > 0
