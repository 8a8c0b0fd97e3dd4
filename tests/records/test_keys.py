"""A node is its trimmed text, but addresses compare by value."""

import ipaddress
import random

import numpy as np

from agsketch._kernels import keys
from agsketch.records.causes import Cause
from agsketch.records.cells import Text

SAME = """
172.16.112.20 172.016.112.020 ::ffff:172.16.112.20 ::FFFF:ac10:7014
2001:db8::1 2001:0DB8:0:0:0:0:0:1 2001:db8:0::0:1
00:1a:2b:3c:4d:5e 00-1A-2B-3C-4D-5E 001a.2b3c.4d5e
"""
DIFFERENT = """
7 07 7.0 -7 0.0.0.7 ::7 00:00:00:00:00:07 4294967303 18446744073709551623 0 :: 0.0.0.0 host Host
10000_214 10000214 256.0.0.1 1.2.3 1.2.3.4 1.2.3.4:80 1::2::3 1:2:3:4:5:6:7:8:9 00:1a-2b:3c:4d:5e
"""
NODES = [line.split() for line in SAME.strip().splitlines()]
NODES += [[node, f" {node}\t"] for node in DIFFERENT.split()]


def keys_of(cells):
    return Text.of(cells).node_keys(np.zeros(len(cells), np.uint8), Cause.NO_SOURCE).tolist()


def test_spellings_of_one_node_share_a_key_and_no_others_do():
    found = [set(keys_of(spellings)) for spellings in NODES]
    assert {len(each) for each in found} == {1}
    assert len(set.union(*found)) == len(NODES)


def test_ipv6_agrees_with_ipaddress():
    rng = random.Random(0)
    groups = [[rng.choice((0, 0, 1, rng.getrandbits(16))) for _ in range(8)] for _ in range(3000)]
    addresses = [ipaddress.IPv6Address(":".join(f"{n:x}" for n in each)) for each in groups]
    found = keys_of([address.compressed for address in addresses])
    assert found == keys_of([address.exploded.upper() for address in addresses])
    assert len(set(found)) == len(set(addresses))


def test_an_integer_is_its_text():
    numbers = np.array([0, 7, 2**32 + 1, 10**18 - 1])
    found = np.empty(4, np.uint64)
    keys.from_integers(numbers, found)
    assert found.tolist() == keys_of(list(map(str, numbers)))


def test_keys_never_change_since_saved_states_hold_them():
    assert keys_of(["7", "10.0.0.1", "2001:db8::1", "00:1a:2b:3c:4d:5e", "mail.example.org"]) == [
        0x63CBE1E459320DD7,
        0xC3FBE2177075479E,
        0x4A149987E7D36B97,
        0xEA3CD39193DD77A5,
        0xFF041DF033D1D74D,
    ]
