"""From a node's text to its 64-bit key. Saved states hold these keys, so they never change."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

from cells cimport OK, as_word, hex_value, is_digit, is_missing, trim
from hashing cimport mix

# Each kind of node hashes from its own offset: the golden ratio, then the fractions of
# the square roots of 2, 3, 5 and 7.
cdef uint64_t INTEGER = 0x9E3779B97F4A7C15ULL
cdef uint64_t IPV4 = 0x6A09E667F3BCC908ULL
cdef uint64_t IPV6 = 0xBB67AE8584CAA73BULL
cdef uint64_t MAC = 0x3C6EF372FE94F82BULL
cdef uint64_t TEXT = 0xA54FF53A5F1D36F1ULL

cdef enum:
    MAX_DIGITS = 18
    MOST_JOINED = 8
    RECENT = 512  # Nine bits of a hash choose among them.

cdef enum:  # The numbers match agsketch.read.nodes.Kind.
    NAME = 0
    PRIVATE = 1
    PUBLIC = 2
    GROUP = 3
    SUBNET_END = 4  # A private address that ends in 255.
    NUMBER = 5
    HARDWARE = 6
    SHORTENED = 7  # An IPv6 address with .. for its middle.


cdef struct Node:
    uint64_t key
    uint8_t kind


cdef inline uint64_t text_key(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    cdef uint64_t key = mix(TEXT + n), word = 0
    cdef Py_ssize_t i
    for i in range(n):
        word = word << 8 | p[i]
        if i % 8 == 7:
            key, word = mix(key ^ word), 0
    return mix(key ^ word)


cdef inline int64_t ipv4_value(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # Leading zeros are padding, not octal. -1 if this is no address.
    cdef int64_t value = 0
    cdef Py_ssize_t start, at = 0
    cdef int part, octet
    for part in range(4):
        start, octet = at, 0
        while at < n and at - start < 3 and is_digit(p[at]):
            octet = 10 * octet + p[at] - 48
            at += 1
        if at == start or octet > 255 or (part < 3 and (at == n or p[at] != b".")):
            return -1
        value = value << 8 | octet
        at += 1
    return value if at == n + 1 else -1


cdef int64_t mac_value(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    # aa:bb:cc:dd:ee:ff, aa-bb-cc-dd-ee-ff or aabb.ccdd.eeff; else -1.
    cdef int64_t value = 0
    cdef int i, period = 3 if n == 17 else 5
    if not ((n == 17 and p[2] in b":-") or (n == 14 and p[4] == b".")):
        return -1
    for i in range(n):
        if i % period == period - 1:
            if p[i] != p[period - 1]:
                return -1
        elif hex_value(p[i]) < 0:
            return -1
        else:
            value = value << 4 | hex_value(p[i])
    return value


cdef bint read_ipv6(const uint8_t* p, Py_ssize_t n, uint64_t* halves) noexcept nogil:
    # The text forms of RFC 4291, section 2.2.
    cdef uint64_t[8] groups
    cdef Py_ssize_t start, at = 0
    cdef int i, place, count = 0, gap = -1
    cdef int64_t value
    if n >= 2 and p[0] == b":" and p[1] == b":":
        gap, at = 0, 2
    while at < n:
        start, value = at, 0
        while at < n and at - start < 4 and hex_value(p[at]) >= 0:
            value = value << 4 | hex_value(p[at])
            at += 1
        if at == start or count == 8:
            return False
        if at < n and p[at] == b".":
            value = ipv4_value(p + start, n - start)
            if value < 0 or count > 6:
                return False
            groups[count], groups[count + 1] = value >> 16, value & 0xFFFF
            count += 2
            break
        groups[count] = value
        count += 1
        if at < n:
            if p[at] != b":" or at + 1 == n:
                return False
            at += 1
            if p[at] == b":" and gap < 0:
                gap, at = count, at + 1
    if (count == 8) == (gap >= 0):
        return False
    halves[0] = halves[1] = 0
    for i in range(count):
        place = i + 8 - count if 0 <= gap <= i else i
        halves[place // 4] |= groups[i] << (48 - 16 * (place % 4))
    return True


cdef inline Node ipv4_node(uint64_t value) noexcept nogil:
    cdef uint8_t kind = PUBLIC
    if value == 0 or value >> 28 == 0xE or value == 0xFFFFFFFFULL:
        kind = GROUP
    elif value >> 24 == 10 or value >> 20 == 0xAC1 or value >> 16 in (0xC0A8, 0xA9FE):
        kind = SUBNET_END if value & 255 == 255 else PRIVATE
    elif value >> 24 == 127 or value >> 22 == 0x191:  # The latter is 100.64.0.0/10.
        kind = PRIVATE
    return Node(mix(IPV4 + value), kind)


cdef inline Node ipv6_node(uint64_t high, uint64_t low) noexcept nogil:
    cdef uint8_t kind = PUBLIC
    if high == 0 and low >> 32 == 0xFFFF:
        return ipv4_node(low & 0xFFFFFFFFULL)
    if high >> 56 == 0xFF or high == low == 0:
        kind = GROUP
    elif high >> 57 == 0x7E or high >> 55 == 0x1FD or (high == 0 and low == 1):
        kind = PRIVATE  # fc00::/7, fe80::/9 and ::1.
    return Node(mix(mix(IPV6 + high) ^ low), kind)


cdef bint read_dressed_ipv6(const uint8_t* p, Py_ssize_t n, uint64_t* halves) noexcept nogil:
    # As in [2001:db8::1] and fe80::1%eth0.
    if n > 2 and p[0] == b"[" and p[n - 1] == b"]":
        p, n = p + 1, n - 2
    cdef const uint8_t* zone = <const uint8_t*>memchr(p, b"%", n)
    return read_ipv6(p, zone - p if zone else n, halves)


cdef bint is_shortened(const uint8_t* p, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, dots = 0, colons = 0
    for i in range(n):
        if p[i] == b"." and i and p[i - 1] == b".":
            dots += 1
        elif p[i] == b":":
            colons += 1
        elif p[i] != b"." and hex_value(p[i]) < 0:
            return False
    return dots == 1 and colons > 0


cdef Node read_node(const uint8_t* p, Py_ssize_t n, bint unify) noexcept nogil:
    cdef uint64_t number = 0
    cdef uint64_t[2] halves
    cdef int64_t value
    cdef Py_ssize_t at = 0
    while at < n and is_digit(p[at]):
        number = 10 * number + p[at] - 48
        at += 1
    if at == n and n <= MAX_DIGITS and (p[0] != b"0" or n == 1):
        return Node(mix(INTEGER + number), NUMBER)
    value = ipv4_value(p, n)
    if value >= 0:
        return ipv4_node(value)
    value = mac_value(p, n)
    if value >= 0:
        return Node(mix(MAC + value), GROUP if value >> 40 & 1 else HARDWARE)
    if read_dressed_ipv6(p, n, halves) if unify else read_ipv6(p, n, halves):
        return ipv6_node(halves[0], halves[1])
    if unify and n > 1 and p[n - 1] == b"." and p[n - 2] != b".":  # As DNS ends a host's name.
        n -= 1
    return Node(text_key(p, n), SHORTENED if is_shortened(p, n) else NAME)


cdef struct Recent:
    uint64_t low, high  # Up to 15 bytes of text, padded with zeros, and then their number.
    Node node


cdef inline Node remembered_node(
    Recent* recent, const uint8_t* p, Py_ssize_t n, bint unify
) noexcept nogil:
    # A few nodes have most of the edges, and looking one up is far quicker than reading it.
    cdef uint64_t low, high, mask = (1ULL << 8 * (n & 7)) - 1
    memcpy(&low, p, 8)
    memcpy(&high, p + 8, 8)
    low = low & mask if n < 8 else low
    high = (0 if n < 8 else high & mask) | <uint64_t>n << 56
    cdef Recent* entry = recent + ((low * INTEGER ^ high * IPV6) >> 55)
    if entry.low != low or entry.high != high:
        entry[0] = Recent(low, high, read_node(p, n, unify))
    return entry.node


def trim_cells(const uint8_t[::1] data, int32_t[:, ::1] spans):
    """Trim cells that did not come from a splitter."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(spans.shape[0]):
            if spans[i, 0] < spans[i, 1]:
                trim(&data[0], &spans[i, 0])


def join_cells(list columns, uint8_t[::1] out, int32_t[:, ::1] joined):
    """Copy each row's cells to `out`, which has room for each with a space, and 16 more."""
    cdef const uint8_t[::1] data
    cdef const int32_t[:, ::1] spans
    cdef const uint8_t* texts[MOST_JOINED]
    cdef const int32_t* ends[MOST_JOINED]
    cdef Py_ssize_t[MOST_JOINED] sizes
    cdef Py_ssize_t c, i, start, n, at = 0, count = min(len(columns), MOST_JOINED)
    for c in range(count if joined.shape[0] else 0):
        data, spans = columns[c]
        texts[c] = &data[0] if data.shape[0] else <const uint8_t*>b""
        ends[c], sizes[c] = &spans[0, 0], data.shape[0]
    with nogil:
        for i in range(joined.shape[0]):
            joined[i, 0] = at
            for c in range(count):
                start, n = ends[c][2 * i], ends[c][2 * i + 1] - ends[c][2 * i]
                if n < 16 <= sizes[c] - start:
                    memcpy(&out[at], texts[c] + start, 16)
                else:
                    memcpy(&out[at], texts[c] + start, n)
                out[at + n] = b" "
                at += n + 1
            joined[i, 1] = at - 1
            trim(&out[0], &joined[i, 0])


def from_text(
    const uint8_t[::1] data,
    const int32_t[:, ::1] spans,
    uint64_t[::1] keys,
    uint8_t[::1] status,
    uint8_t if_missing,
    bint unify=True,
    uint8_t[::1] kinds=None,
):
    """Hash trimmed cells, and note each one's kind. Returns the kinds found, as a set of bits.

    A good row without a node gets the status `if_missing`. With `unify`, a name's trailing dot and
    an IPv6 address's brackets and zone do not count.
    """
    cdef Node node = Node(0, NAME)
    cdef int found = 0
    if kinds is None:
        kinds = bytearray(spans.shape[0])
    cdef Py_ssize_t i, n, size = data.shape[0]
    cdef const uint8_t* text = &data[0] if size else NULL
    cdef const uint8_t* p
    cdef uint64_t known = 0xFFFFFFFFFFFFFFFFULL  # The span that holds `node`.
    cdef Recent[RECENT] recent
    with nogil:
        memset(recent, 0, sizeof(recent))
        for i in range(spans.shape[0]):
            if as_word(&spans[i, 0]) != known:
                p, n = text + spans[i, 0], spans[i, 1] - spans[i, 0]
                if is_missing(p, n):
                    keys[i], kinds[i] = 0, NAME
                    if status[i] == OK:
                        status[i] = if_missing
                    continue
                if n < 16 and spans[i, 0] + 16 <= size:
                    node = remembered_node(recent, p, n, unify)
                else:
                    node = read_node(p, n, unify)
                known, found = as_word(&spans[i, 0]), found | 1 << node.kind
            keys[i], kinds[i] = node.key, node.kind
    return found


def addresses(const uint8_t[::1] data, const int32_t[:, ::1] spans, uint64_t[:, ::1] halves):
    """Write each cell's address as the two halves of an IPv6 one, with IPv4 under ::ffff:0:0/96.

    A cell that is no address gets all ones.
    """
    cdef Py_ssize_t i, n
    cdef int64_t value
    cdef const uint8_t* text = &data[0] if data.shape[0] else <const uint8_t*>b""
    with nogil:
        for i in range(spans.shape[0]):
            n = spans[i, 1] - spans[i, 0]
            value = ipv4_value(text + spans[i, 0], n)
            if value >= 0:
                halves[i, 0], halves[i, 1] = 0, 0xFFFF00000000ULL | value
            elif not read_dressed_ipv6(text + spans[i, 0], n, &halves[i, 0]):
                halves[i, 0] = halves[i, 1] = 0xFFFFFFFFFFFFFFFFULL


def from_integers(const int64_t[::1] nodes, uint64_t[::1] keys):
    """The keys that the numbers' text would have. They must be from 0 to below 10^18."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(nodes.shape[0]):
            keys[i] = mix(INTEGER + nodes[i])


def number_values(
    const uint8_t[::1] data,
    const int32_t[:, ::1] spans,
    int32_t[::1] table,
    uint16_t[::1] codes,
    int32_t[::1] firsts,
):
    """Number the distinct cells in order of appearance, noting the row where each first is.

    `table` is zeroed scratch, a power of two longer than `firsts`. Returns the number of
    distinct cells, or -1 if `firsts` cannot hold them.
    """
    cdef Py_ssize_t i, n, first, count = 0
    cdef uint16_t code = 0
    cdef uint64_t slot, mask = table.shape[0] - 1
    cdef const uint8_t* text = &data[0] if data.shape[0] else <const uint8_t*>b""
    with nogil:
        for i in range(spans.shape[0]):
            if i and as_word(&spans[i, 0]) == as_word(&spans[i - 1, 0]):
                codes[i] = code
                continue
            n = spans[i, 1] - spans[i, 0]
            slot = text_key(text + spans[i, 0], n) & mask
            while table[slot]:
                first = firsts[table[slot] - 1]
                if spans[first, 1] - spans[first, 0] == n:
                    if memcmp(text + spans[first, 0], text + spans[i, 0], n) == 0:
                        break
                slot = (slot + 1) & mask
            if not table[slot]:
                if count == firsts.shape[0]:
                    count = -1
                    break
                firsts[count] = i
                count += 1
                table[slot] = count
            codes[i] = code = table[slot] - 1
    return count
