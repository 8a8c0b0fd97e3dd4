"""Gathering packets into connections, in fixed memory, and writing those as lines of CSV.

Connections wait in a queue, in the order of their first packets, and leave from its front once
they are over. One that is still going after PATIENCE moves to the back, so it comes out late but
whole. Only the packets' own times count, so the result does not depend on how they arrive.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport FILE, fclose
from libc.string cimport memcmp, memcpy
from libc.time cimport gmtime_r, time_t, tm
from posix.stdio cimport ftello
from posix.time cimport timeval

from hashing cimport mix
from packets cimport (ACK, FIN, NO_PORT, RST, SYN, TCP, End, Link, Packet,
                      is_icmp, read_packet)


cdef extern from "<arpa/inet.h>" nogil:
    enum:
        AF_INET
        AF_INET6
    const char* inet_ntop(int family, const void* address, char* out, uint32_t room)


cdef extern from "callback_file.h" nogil:
    ctypedef struct Callback "ag_callback":
        ssize_t (*read)(void* owner, char* out, size_t room) noexcept nogil
        void* owner
        int64_t delivered
    FILE* open_callback "ag_open_callback"(Callback* callback)


COLUMNS = (
    "time", "src", "dst", "src_port", "dst_port", "protocol", "duration", "sent_packets",
    "sent_bytes", "received_packets", "received_bytes", "tcp_flags", "conn_state",
)

cdef enum:
    LONGEST_LINE = 320
    NONE = 0  # Links count the queue's places from 1, so that zeroed memory is an empty table.
    FRAGMENTS = 1024

cdef int64_t SECOND = 1_000_000_000
cdef int64_t QUIET = 30 * SECOND  # So long a silence ends a connection,
cdef int64_t QUIET_OPEN_TCP = 300 * SECOND  # unless it is TCP, answered and not closed.
cdef int64_t PATIENCE = 360 * SECOND


cdef struct Side:
    End end
    uint8_t tcp_flags
    int64_t packets
    int64_t size


cdef struct Connection:
    Side[2] sides  # The first sent the first packet.
    int64_t first
    int64_t last
    int64_t queued
    uint32_t sequence  # Of the first packet.
    uint32_t bucket
    int32_t next  # In its bucket.
    uint8_t version
    uint8_t protocol
    uint8_t first_flags
    uint8_t icmp_type
    uint8_t icmp_code
    uint8_t replaced  # A later connection has its addresses and ports, and its place in the table.
    uint8_t moved


cdef struct Table:
    Connection* queue
    int32_t* buckets
    uint32_t room  # A power of two.
    uint32_t front
    uint32_t count
    uint32_t moved  # Connections that went to the back.
    uint64_t salt
    int64_t now
    Packet[FRAGMENTS] fragments  # Recent first fragments, whose ports the later ones lack.


cdef inline uint64_t hash_end(const End* end, uint64_t salt) noexcept nogil:
    cdef uint64_t[2] words
    memcpy(words, end.address, 16)
    return mix(mix(mix(words[0] ^ salt) ^ words[1]) ^ <uint32_t>end.port)


cdef inline bint same_end(const End* a, const End* b) noexcept nogil:
    return a.port == b.port and memcmp(a.address, b.address, 16) == 0


cdef inline int64_t apart(int64_t a, int64_t b) noexcept nogil:
    # A clock that was set back must end connections too.
    return a - b if a > b else b - a


cdef inline bint is_closed(const Connection* c) noexcept nogil:
    cdef uint8_t one = c.sides[0].tcp_flags, other = c.sides[1].tcp_flags
    return ((one | other) & RST) != 0 or (one & other & FIN) != 0


cdef inline bint is_open(const Connection* c) noexcept nogil:
    # A sensor on one way of a route sees no reply, but sees that replies are acknowledged.
    cdef bint answered = c.sides[1].packets or c.sides[0].tcp_flags & ACK
    return answered and not is_closed(c)


cdef inline bint is_over(const Connection* c, int64_t now) noexcept nogil:
    cdef int64_t quiet = QUIET_OPEN_TCP if c.protocol == TCP and is_open(c) else QUIET
    return c.replaced or apart(now, c.last) > quiet


cdef inline bint starts_anew(const Connection* c, const Packet* packet) noexcept nogil:
    # Whether the packet is a SYN, and no repeat of the one that began this connection.
    if (packet.tcp_flags & (SYN | ACK)) != SYN:
        return False
    return packet.sequence != c.sequence or (is_closed(c) and (c.sides[1].tcp_flags & SYN) != 0)


cdef void unlink(Table* table, Connection* c) noexcept nogil:
    cdef int32_t* link = table.buckets + c.bucket
    while table.queue + link[0] - 1 != c:
        link = &table.queue[link[0] - 1].next
    link[0] = c.next


cdef Connection* append(Table* table, Connection c) noexcept nogil:
    cdef uint32_t place = (table.front + table.count) & (table.room - 1)
    c.queued, c.next = table.now, table.buckets[c.bucket]
    table.queue[place] = c
    table.buckets[c.bucket] = place + 1
    table.count += 1
    table.moved += c.moved
    return table.queue + place


cdef Connection take_front(Table* table) noexcept nogil:
    cdef Connection* c = table.queue + table.front
    if not c.replaced:
        unlink(table, c)
    table.front = (table.front + 1) & (table.room - 1)
    table.count -= 1
    table.moved -= c.moved
    return c[0]


cdef void join_fragment(Table* table, Packet* packet) noexcept nogil:
    cdef Packet* first = table.fragments + packet.fragment_id % FRAGMENTS
    if packet.first_fragment:
        first[0] = packet[0]
    elif first.fragment_id == packet.fragment_id and first.protocol == packet.protocol:
        if memcmp(first.src.address, packet.src.address, 16) == 0:
            packet.src.port, packet.dst.port = first.src.port, first.dst.port


cdef void add_packet(Table* table, Packet* packet) noexcept nogil:
    # The queue must have room for one more connection.
    if packet.first_fragment or packet.later_fragment:
        join_fragment(table, packet)
    cdef uint64_t both = hash_end(&packet.src, table.salt) + hash_end(&packet.dst, table.salt)
    cdef uint32_t bucket = (both + packet.protocol) & (table.room - 1)
    cdef int32_t link = table.buckets[bucket]
    cdef Connection* c = NULL
    cdef Connection new
    cdef int side = 0
    while link != NONE:
        c = table.queue + link - 1
        if c.protocol == packet.protocol and c.version == packet.version:
            side = not same_end(&c.sides[0].end, &packet.src)
            if same_end(&c.sides[side].end, &packet.src):
                if same_end(&c.sides[1 - side].end, &packet.dst):
                    break
        link = c.next
    if link != NONE and (is_over(c, table.now) or starts_anew(c, packet)):
        unlink(table, c)
        c.replaced, link = True, NONE
    if link == NONE:
        new.sides[0], new.sides[1] = Side(packet.src, 0, 0, 0), Side(packet.dst, 0, 0, 0)
        new.first = new.last = table.now
        new.sequence, new.first_flags, new.bucket = packet.sequence, packet.tcp_flags, bucket
        new.version, new.protocol = packet.version, packet.protocol
        new.icmp_type, new.icmp_code = packet.icmp_type, packet.icmp_code
        new.replaced = new.moved = False
        c, side = append(table, new), 0
    c.last = max(c.last, table.now)
    c.sides[side].packets += 1
    c.sides[side].size += packet.size
    c.sides[side].tcp_flags |= packet.tcp_flags


cdef bint server_spoke_first(const Connection* c) noexcept nogil:
    # Whether the capture missed the start of a TCP connection, and began with a reply.
    if c.protocol != TCP or c.first_flags & SYN:
        return (c.first_flags & (SYN | ACK)) == SYN | ACK
    return c.sides[1].packets and c.sides[0].end.port < c.sides[1].end.port


cdef const char* state_of(
    const Connection* c, const Side* client, const Side* server
) noexcept nogil:
    # The words are those of Zeek's conn_state.
    if c.protocol != TCP:
        return b"SF" if server.packets else b"S0"
    if not client.tcp_flags & SYN:
        return b"OTH"
    if not server.packets:
        return b"OTH" if client.tcp_flags & ACK else b"S0"
    if server.tcp_flags & RST:
        return b"RSTR" if server.tcp_flags & SYN else b"REJ"
    if client.tcp_flags & RST:
        return b"RSTO"
    return b"SF" if is_closed(c) else b"S1"


cdef char* put_number(char* out, uint64_t value, int width, char after) noexcept nogil:
    # Writes at least `width` digits and then the byte `after`.
    cdef int i, size = 0
    cdef uint64_t rest = value
    while rest or size < width:
        rest //= 10
        size += 1
    for i in range(size - 1, -1, -1):
        out[i] = 48 + value % 10
        value //= 10
    out[size] = after
    return out + size + 1


cdef char* put_word(char* out, const char* word, char after) noexcept nogil:
    while word[0]:
        out[0] = word[0]
        out, word = out + 1, word + 1
    out[0] = after
    return out + 1


cdef char* put_time(char* out, int64_t time) noexcept nogil:
    cdef time_t seconds = time // SECOND
    cdef tm date
    gmtime_r(&seconds, &date)
    out = put_number(out, 1900 + date.tm_year, 4, b"-")
    out = put_number(out, 1 + date.tm_mon, 2, b"-")
    out = put_number(out, date.tm_mday, 2, b"T")
    out = put_number(out, date.tm_hour, 2, b":")
    out = put_number(out, date.tm_min, 2, b":")
    out = put_number(out, date.tm_sec, 2, b".")
    return put_word(put_number(out, time % SECOND // 1000, 6, b"Z"), b"", b",")


cdef char* put_address(char* out, const End* end, int version) noexcept nogil:
    cdef char[48] text
    cdef int i
    if version == 6:
        return put_word(out, inet_ntop(AF_INET6, end.address, text, 48), b",")
    for i in range(3):
        out = put_number(out, end.address[i], 1, b".")
    return put_number(out, end.address[3], 1, b",")


cdef char* put_connection(char* out, const Connection* c) noexcept nogil:
    # One line, with the cells of COLUMNS.
    cdef bint turned = server_spoke_first(c)
    cdef const Side* client = &c.sides[turned]
    cdef const Side* server = &c.sides[not turned]
    out = put_time(out, c.first)
    out = put_address(put_address(out, &client.end, c.version), &server.end, c.version)
    if client.end.port == NO_PORT:
        out = put_word(out, b",", b",")
    elif is_icmp(c.protocol):  # As in Zeek's logs, the type and the code stand in the ports.
        out = put_number(put_number(out, c.icmp_type, 1, b","), c.icmp_code, 1, b",")
    else:
        out = put_number(put_number(out, client.end.port, 1, b","), server.end.port, 1, b",")
    out = put_number(out, c.protocol, 1, b",")
    out = put_number(out, (c.last - c.first) // SECOND, 1, b".")
    out = put_number(out, (c.last - c.first) % SECOND // 1000, 6, b",")
    out = put_number(put_number(out, client.packets, 1, b","), client.size, 1, b",")
    out = put_number(put_number(out, server.packets, 1, b","), server.size, 1, b",")
    out = put_number(out, client.tcp_flags, 1, b",")
    return put_word(out, state_of(c, client, server), b"\n")


cdef bint release(Table* table, bint everything, char** out, const char* end) noexcept nogil:
    # Writes the connections that are due. False says that `out` was full before they all were.
    cdef Connection* front
    cdef Connection c
    cdef bint over, full
    while table.count:
        front = table.queue + table.front
        over, full = everything or is_over(front, table.now), table.count == table.room
        if not (over or full or apart(table.now, front.queued) > PATIENCE):
            break
        if end - out[0] < LONGEST_LINE:
            return False
        c = take_front(table)
        # A full queue gives up connections early, but keeps half of itself for the open ones.
        if over or (full and not (is_open(&c) and table.moved < table.room // 2)):
            out[0] = put_connection(out[0], &c)
        else:
            c.moved = True
            append(table, c)
    return True


# libpcap's struct pcap_pkthdr, and the functions that are taken from it at run time.
cdef struct PacketHeader:
    timeval time
    uint32_t captured
    uint32_t on_wire

ctypedef void* (*Open)(FILE* file, char* problem) noexcept nogil
ctypedef int (*Next)(void* handle, PacketHeader** header, const uint8_t** data) noexcept nogil
ctypedef int (*LinkType)(void* handle) noexcept nogil
ctypedef const char* (*Problem)(void* handle) noexcept nogil
ctypedef void (*Close)(void* handle) noexcept nogil

FUNCTIONS = ("pcap_fopen_offline", "pcap_next_ex", "pcap_datalink", "pcap_geterr", "pcap_close")


cdef ssize_t deliver(void* owner, char* out, size_t room) noexcept nogil:
    with gil:
        return (<Capture>owner).deliver(out, room)


cdef class Capture:
    """The connections of one capture, whose bytes come from the iterator `blocks`.

    `addresses` are those of libpcap's FUNCTIONS. `room` is a power of two: the connections to
    hold at once. `salt` keeps crafted traffic from crowding one bucket, and changes no result.
    """

    cdef Table table
    cdef Callback callback
    cdef FILE* file
    cdef void* handle
    cdef Next next_packet
    cdef Problem last_problem
    cdef Close close
    cdef object blocks, failure
    cdef bytes block
    cdef Py_ssize_t left  # Bytes of `block` that libpcap has not taken.
    cdef bint drained
    cdef readonly bint ended  # All connections are written.
    cdef readonly int link_type
    cdef readonly int64_t packets, not_ip
    cdef readonly str problem  # libpcap's words for why it could read no further.

    def __cinit__(self, addresses, blocks, uint32_t room, uint64_t salt):
        cdef char[256] problem
        cdef size_t[5] functions = addresses
        self.next_packet, self.last_problem = <Next>functions[1], <Problem>functions[3]
        self.close = <Close>functions[4]
        self.table.room, self.table.salt = room, salt
        self.table.queue = <Connection*>PyMem_Calloc(room, sizeof(Connection))
        self.table.buckets = <int32_t*>PyMem_Calloc(room, sizeof(int32_t))
        self.blocks, self.block, self.problem = blocks, b"", ""
        self.callback.read, self.callback.owner = deliver, <void*>self
        self.file = open_callback(&self.callback)
        if not (self.table.queue and self.table.buckets and self.file):
            raise MemoryError
        self.handle = (<Open>functions[0])(self.file, problem)
        if self.failure is not None:
            raise self.failure
        if self.handle:
            self.link_type = (<LinkType>functions[2])(self.handle)
        else:
            self.problem, self.drained = problem.decode("ascii", "replace"), True

    def __dealloc__(self):
        if self.handle:
            self.close(self.handle)
        elif self.file:
            fclose(self.file)
        PyMem_Free(self.table.queue)
        PyMem_Free(self.table.buckets)

    cdef bint fetch(self) except -1:
        # Takes the next block, which is empty if a live source is idle. False at the end.
        block = next(self.blocks, None)
        self.block = b"" if block is None else bytes(block)
        self.left = len(self.block)
        return block is not None

    cdef ssize_t deliver(self, char* out, size_t room) noexcept:
        try:
            while not self.left and self.fetch():
                pass
        except BaseException as failure:  # It cannot pass through libpcap.
            self.failure = failure
            return -1
        cdef Py_ssize_t size = min(<Py_ssize_t>room, self.left)
        memcpy(out, <const char*>self.block + len(self.block) - self.left, size)
        self.left -= size
        return size

    cdef inline bint is_starved(self) noexcept nogil:
        return not self.left and ftello(self.file) == self.callback.delivered

    def read(self, Link link, uint8_t[::1] lines):
        """Write connections into `lines`, until it is full or a block has been used up.

        Returns the size of what was written, or -1 if a live source is idle.
        """
        cdef char* out = <char*>&lines[0]
        cdef const char* end = out + lines.shape[0]
        cdef PacketHeader* header
        cdef const uint8_t* data
        cdef Packet packet
        cdef int result = 1
        cdef int64_t before = self.packets
        cdef bint done
        if not self.drained and self.is_starved() and self.fetch() and not self.left:
            return -1
        cdef int64_t block_end = self.callback.delivered + self.left
        with nogil:
            while True:
                done = release(&self.table, self.drained, &out, end)
                if self.drained or not done or self.callback.delivered > block_end:
                    break
                if self.packets > before and self.is_starved():
                    break
                result = self.next_packet(self.handle, &header, &data)
                if result != 1:
                    self.drained = True
                    continue
                self.packets += 1
                if read_packet(link, data, header.captured, header.on_wire, &packet):
                    self.table.now = <uint32_t>header.time.tv_sec * SECOND
                    self.table.now += <uint32_t>header.time.tv_usec * <int64_t>1000
                    add_packet(&self.table, &packet)
                else:
                    self.not_ip += 1
        if self.failure is not None:
            raise self.failure
        if result == -1:
            self.problem = self.last_problem(self.handle).decode("ascii", "replace")
        self.ended = self.drained and done
        return out - <char*>&lines[0]
