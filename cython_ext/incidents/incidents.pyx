"""Folding flagged edges into incidents, in tables of a fixed size."""

from libc.math cimport NAN, isnan
from libc.stdint cimport (INT64_MAX, int16_t, int32_t, int64_t, uint8_t,
                          uint16_t, uint64_t)
from libc.string cimport memcpy, memset

from hashing cimport mix
from incident_choice cimport (Table, choose, end_tag, is_open, pair_tag,
                              patience)
from incident_record cimport (
    ANSWERED, BEACON, DESTINATION, FIRST_PEER, FIRST_SAMPLE, FLOOD, LOGINS, NAME_BYTES, NAMES,
    ODD_DESTINATION, ODD_SOURCE, PORT_SCAN, PROBE, REGISTERS, SAMPLES, SOURCE, SUBJECT, SWEEP,
    TRANSFER, UNANSWERED, Figures, Incident, Row, add_occasion, add_sample, add_scores,
    add_to_timeline, distance, note_distinct, rows_to_sample, want_name,
)
from incident_table cimport (PAIR, SLOTS, WATCHED, Index, Watch, claim, new_id,
                             release, take_id, vacancy)
from threshold cimport Columns, borrow_columns
from wire cimport ACK, SYN, TCP


cdef extern from * nogil:
    int count_ones "__builtin_popcountll"(uint64_t x)

cdef enum:
    REMEMBERED_DAYS = 35  # After so many without a row, an incident is the first to give way.
    HABIT_DAYS = 3  # From so many, an incident is known even within one run.
    ID_LETTERS = 10


cdef struct Changes:  # Copies of the incidents that may deserve an alert.
    Incident* copies
    Py_ssize_t count
    Py_ssize_t room  # 0 if no alerts are wanted.


cdef inline int end_of(int behaviour) noexcept nogil:
    # The end of the edge that a behaviour is about.
    return DESTINATION if behaviour in (ODD_DESTINATION, PROBE, FLOOD) else SOURCE


cdef inline int handshake(uint8_t flags) noexcept nogil:
    # What a whole flow's one direction tells of its outcome. A single packet would tell nothing.
    if not flags & SYN:
        return 0
    return ANSWERED if flags & ACK else UNANSWERED


cdef inline void note_change(Changes* changes, const Incident* incident) noexcept nogil:
    changes.copies[changes.count] = incident[0]
    changes.count += 1


cdef void stake(Table* table, Incident* incident, const Row* row) noexcept nogil:
    # Claims what the rows of this behaviour will look for.
    cdef Py_ssize_t slot = incident - table.slots
    cdef int end, behaviour = row.behaviour
    cdef bint both = incident.single and behaviour in (ODD_SOURCE, ODD_DESTINATION, PROBE, LOGINS)
    incident.behaviour = behaviour
    for end in range(2):
        if both or (end == incident.side and behaviour not in (BEACON, TRANSFER)):
            claim(table.index, slot, end, end_tag(row, end, behaviour))
        else:
            release(table.index, slot, end)


cdef void start_figures(Incident* incident, const Row* row, uint64_t step) noexcept nogil:
    cdef Figures* figures = &incident.figures
    memset(figures, 0, sizeof(Figures))
    figures.first = figures.last = figures.start = row.time
    figures.step = step


cdef Incident* open_new(Table* table, const Row* row, Changes* changes) noexcept nogil:
    cdef int64_t long_ago = row.time - REMEMBERED_DAYS * min(table.day, 1LL << 50)
    cdef Py_ssize_t slot = vacancy(table.index, table.slots, long_ago)
    cdef Incident* incident = &table.slots[slot]
    cdef int side = end_of(row.behaviour)
    cdef uint64_t own = end_tag(row, side, row.behaviour)
    if row.behaviour >= BEACON and row.behaviour != FLOOD:
        own = pair_tag(row) + row.behaviour
    elif row.behaviour in (SWEEP, FLOOD):
        own += row.service
    if incident.open and changes.room:
        incident.open = False
        note_change(changes, incident)
    memset(incident, 0, sizeof(Incident))
    incident.id = new_id(table.index, own, pair_tag(row))
    table.index.made += 1
    incident.subject, incident.side, incident.single = row.ends[side], side, True
    incident.first_seen = incident.day_end = row.time
    want_name(incident, SUBJECT, row, side)
    claim(table.index, slot, PAIR, pair_tag(row))
    stake(table, incident, row)
    return incident


cdef inline void move_name(Incident* incident, int place) noexcept nogil:
    incident.name_rows[place] = incident.name_rows[<int>SUBJECT]
    incident.name_ends[place] = incident.name_ends[<int>SUBJECT]
    memcpy(incident.names[place], incident.names[<int>SUBJECT], NAME_BYTES)


cdef void turn_round(Incident* incident, const Row* row) noexcept nogil:
    # Makes an incident with one peer that peer's incident.
    cdef int sample
    if incident.figures.rows:
        incident.figures.peers.keys[0] = incident.subject
        memset(incident.figures.peers.registers, 0, REGISTERS)
        note_distinct(&incident.figures.peers, incident.subject)
    move_name(incident, FIRST_PEER)
    for sample in range(SAMPLES):
        move_name(incident, FIRST_SAMPLE + sample)
    incident.side = 1 - incident.side
    incident.subject = row.ends[incident.side]
    want_name(incident, SUBJECT, row, incident.side)


cdef inline void reshape(Table* table, Incident* incident, const Row* row) noexcept nogil:
    # Settles whom and what an incident is about, as far as this row tells.
    cdef Py_ssize_t slot = incident - table.slots
    if incident.single:
        if row.ends[incident.side] != incident.subject:
            turn_round(incident, row)
        if incident.figures.rows and incident.figures.peers.keys[0] != row.ends[1 - incident.side]:
            incident.single = False
            release(table.index, slot, PAIR)
            release(table.index, slot, 1 - incident.side)
    if incident.behaviour == PROBE and row.behaviour > ODD_DESTINATION and row.behaviour != PROBE:
        # Many things begin as probes. The minor scanners of a crowd change nothing.
        if incident.single and incident.side != end_of(row.behaviour):
            turn_round(incident, row)
        if incident.side == end_of(row.behaviour) and (
            incident.single or row.behaviour in (SWEEP, PORT_SCAN, FLOOD)
        ):
            stake(table, incident, row)


cdef inline void keep_calendar(
    Table* table, Incident* incident, const Row* row, uint64_t step
) noexcept nogil:
    # Counts the days, and notes a return. After a rest, a later run starts the figures afresh.
    cdef Figures* figures = &incident.figures
    cdef bint rested = row.time - figures.last >= table.day // 2
    if not is_open(table, incident, row.time):
        figures.heaviest_spell = max(figures.heaviest_spell, figures.weight - figures.weight_before)
        figures.weight_before = figures.weight
    if row.time >= incident.day_end:
        incident.days += 1
        incident.day_end = (row.time // table.day + 1) * table.day
    if incident.days > 1 and row.time - incident.first_seen >= table.day // 2:
        incident.returned |= not incident.rows or (rested and incident.days >= HABIT_DAYS)
    if not incident.rows:
        table.index.listed += 1
        incident.first_row = row.number
        memset(incident.samples, 0, sizeof(incident.samples))
        if rested or not figures.rows:
            start_figures(incident, row, step)


cdef inline void count_callers(Index* index, Incident* incident, const Row* row) noexcept nogil:
    cdef Watch* watch = &index.watched[row.ends[<int>DESTINATION] % WATCHED]
    if watch.destination != row.ends[<int>DESTINATION]:
        watch[0] = Watch(row.ends[<int>DESTINATION], row.ends[<int>SOURCE], 0)
    incident.figures.callers = max(incident.figures.callers, 1 + count_ones(watch.others))


cdef inline Incident* admit(
    Table* table, const Row* row, uint64_t step, Changes* changes
) noexcept nogil:
    # The row's incident, made ready for it.
    cdef Incident* incident = choose(table, row)
    if not incident:
        incident = open_new(table, row, changes)
    if incident.single or incident.behaviour == PROBE:
        reshape(table, incident, row)
    keep_calendar(table, incident, row, step)
    table.index.unnamed[incident - table.slots] = True
    if row.behaviour == BEACON:
        count_callers(table.index, incident, row)
    return incident


cdef inline double next_round(double value) noexcept nogil:
    # The next of 1, 2, ... 9, 10, 20, ... 90, 100, 200 and so on.
    cdef double unit = 1
    while 10 * unit <= value < 1e300:
        unit *= 10
    return (<int>min(value / unit, 9) + 1) * unit


cdef inline void note_growth(Table* table, Incident* incident, Changes* changes) noexcept nogil:
    cdef Figures* figures = &incident.figures
    if (
        not incident.open or figures.rows >= incident.next_rows
        or figures.bytes >= incident.next_bytes or figures.last >= incident.next_time
    ):
        incident.open = True
        incident.next_rows = <int64_t>next_round(figures.rows)
        incident.next_bytes = next_round(max(figures.bytes, 1e7))
        incident.next_time = figures.first + table.quiet * (
            distance(figures.last, figures.first) // table.quiet + 1
        )
        note_change(changes, incident)
        table.index.next_closing = min(table.index.next_closing, ending(table, incident))


cdef inline int64_t ending(Table* table, const Incident* incident) noexcept nogil:
    cdef int64_t wait = patience(table, incident)
    return min(incident.figures.last, INT64_MAX - wait) + wait


cdef bint close_ended(Table* table, int64_t now, Changes* changes) noexcept nogil:
    # Closes the incidents that are over. False if `changes` filled up first.
    cdef int64_t soonest = INT64_MAX
    cdef Incident* incident
    cdef Py_ssize_t slot
    for slot in range(min(table.index.made, <int64_t>SLOTS)):
        incident = &table.slots[slot]
        if incident.open and ending(table, incident) >= now:
            soonest = min(soonest, ending(table, incident))
        elif incident.open:
            if changes.count == changes.room:
                return False
            incident.open = False
            note_change(changes, incident)
    table.index.next_closing = max(soonest, now + <int64_t>(table.quiet // 60))
    return True


def fold(
    uint8_t[::1] index,
    uint8_t[::1] slots,
    edges,
    scores,
    Py_ssize_t start,
    const uint8_t[::1] behaviours,
    const uint64_t[::1] group_keys,
    uint64_t step,
    uint64_t quiet,
    uint64_t lately,
    int64_t day,
    uint64_t[::1] ids,
    uint8_t[::1] copies,
):
    """Add the flagged edges from `start` on. `behaviours` has one for each reason.

    With `ids`, each flagged edge's incident is written there, and timelines and samples are kept.
    With `copies`, an incident is copied there when it opens, reaches a round figure or closes.
    Returns the edge to go on from if they filled up, and the number of copies.
    """
    cdef const uint64_t[::1] src = edges.src, dst = edges.dst
    cdef const int64_t[::1] times = edges.time, numbers = edges.row
    cdef const uint16_t[::1] groups = edges.get("group")
    cdef const int32_t[::1] ports = edges.get("dst_port"), src_ports = edges.get("src_port")
    cdef const int16_t[::1] protocols = edges.get("protocol")
    cdef const float[::1] sizes = edges.get("bytes"), sent = edges.get("sent_bytes")
    cdef const uint8_t[::1] outcomes = edges.get("outcome"), scopes = edges.get("src_scope")
    cdef const uint8_t[::1] one_way = edges.get("one_way"), tcp_flags = edges.get("tcp_flags")
    cdef const float[::1] durations = edges.get("duration")
    cdef Columns columns = borrow_columns(scores, src.shape[0])
    cdef const double* score = columns.score
    cdef const uint8_t* flag = columns.flag
    cdef const uint8_t* reason = columns.reason
    cdef bint grouped = groups is not None, detailed = ids is not None
    cdef bint flows = ports is not None and max(behaviours) > ODD_DESTINATION
    cdef Table table = Table(<Index*>&index[0], <Incident*>&slots[0], quiet, lately, day)
    cdef Changes changes = Changes(NULL, 0, 0)
    if copies is not None:
        changes = Changes(<Incident*>&copies[0], 0, copies.shape[0] // sizeof(Incident))
    cdef Incident* incident = NULL
    cdef Watch* watch
    cdef Py_ssize_t j, place, end, limit, i = start, stop = src.shape[0]
    cdef Row row
    memset(&row, 0, sizeof(row))
    row.port, row.protocol, row.bytes = -1, -1, NAN
    with nogil:
        while i < stop:
            if changes.room and (
                times[i] > table.index.next_closing and not close_ended(&table, times[i], &changes)
                or changes.count + 2 > changes.room
            ):
                stop = i
                break
            if flows:
                watch = &table.index.watched[dst[i] % WATCHED]
                if watch.destination == dst[i] and watch.caller != src[i]:
                    watch.others |= 1ULL << src[i] % 64
            if not flag[i]:
                i += 1
                continue
            row.ends[<int>SOURCE], row.ends[<int>DESTINATION] = src[i], dst[i]
            row.time, row.behaviour = times[i], behaviours[reason[i]]
            row.number, row.score = numbers[i], score[i]
            if grouped:
                row.group = group_keys[groups[i]]
            if flows:
                row.port, row.protocol, row.outcome = ports[i], protocols[i], outcomes[i]
                row.bytes, row.sent_bytes, row.src_scope = sizes[i], sent[i], scopes[i]
                row.service = mix(mix(row.protocol + 2) + row.port)
                row.connection = mix(mix(src[i]) + src_ports[i]) + dst[i] + row.service
                row.pause = quiet // (60 if row.protocol == TCP and src_ports[i] >= 0 else 600)
                if not row.outcome and one_way[i] and not isnan(durations[i]):
                    row.outcome = handshake(tcp_flags[i])
            incident = admit(&table, &row, step, &changes)
            incident.group = groups[i] if grouped else 0
            place = add_occasion(incident, &row, flows)

            # Edges that repeat this one, as most of a flood's do, go with it, as far as the next
            # that is a sample or may raise an alert.
            end = i + 1
            limit = i + 1 if flows or changes.room else min(i + rows_to_sample(incident), stop)
            while (
                end < limit and flag[end] and src[end] == src[i] and dst[end] == dst[i]
                and times[end] == times[i] and behaviours[reason[end]] == row.behaviour
                and not (grouped and groups[end] != groups[i])
            ):
                end += 1
            incident.figures.peers.rows[place] += end - i - 1
            add_scores(incident, row.behaviour, &columns, i, end)
            if detailed:
                for j in range(i, end):
                    ids[j] = incident.id
                add_to_timeline(&incident.figures, row.time, end - i)
                if incident.rows & (incident.rows - 1) == 0:
                    row.number, row.score = numbers[end - 1], score[end - 1]
                    add_sample(incident, &row)
            if changes.room:
                note_growth(&table, incident, &changes)
            i = end
    return stop, changes.count


def begin_list(uint8_t[::1] index, uint8_t[::1] slots):
    """Keep the incidents in memory only, until they have a row again."""
    cdef Index* lookup = <Index*>&index[0]
    cdef Incident* incidents = <Incident*>&slots[0]
    cdef Py_ssize_t slot
    lookup.listed = 0
    memset(lookup.ids, 0, sizeof(lookup.ids))
    for slot in range(min(lookup.made, <int64_t>SLOTS)):
        incidents[slot].rows = 0
        take_id(lookup, incidents[slot].id)


def copy_names(uint8_t[::1] slots, uint8_t[::1] unnamed, int64_t first_row, src, dst):
    """Copy the names that the `unnamed` slots want of this batch, which is not empty."""
    cdef const uint8_t[::1] src_data = src.data, dst_data = dst.data
    cdef const int32_t[:, ::1] src_spans = src.spans, dst_spans = dst.spans
    cdef const uint8_t** texts = [&src_data[0], &dst_data[0]]
    cdef const int32_t** spans = [&src_spans[0, 0], &dst_spans[0, 0]]
    cdef const int32_t* span
    cdef Incident* incident
    cdef Py_ssize_t slot, row
    cdef int place
    with nogil:
        for slot in range(unnamed.shape[0]):
            if not unnamed[slot]:
                continue
            incident, unnamed[slot] = <Incident*>&slots[0] + slot, False
            for place in range(NAMES):
                row = incident.name_rows[place] - first_row
                if 0 <= row < src_spans.shape[0]:
                    span = spans[incident.name_ends[place]] + 2 * row
                    memset(incident.names[place], 0, NAME_BYTES)
                    memcpy(
                        incident.names[place],
                        texts[incident.name_ends[place]] + span[0],
                        min(span[1] - span[0], <int32_t>NAME_BYTES),
                    )
                    incident.name_rows[place] = 0
                unnamed[slot] |= incident.name_rows[place] != 0


def spell_ids(
    const uint64_t[::1] ids, const int64_t[::1] picks, uint8_t[::1] data, int32_t[:, ::1] spans
):
    """Write the picked ids as cells: a letter, so that none reads as a number, and nine more."""
    cdef const char* letters = b"abcdfghjkmnpqrstevwxyz0123456789"
    cdef uint64_t id, last = 0
    cdef Py_ssize_t i, at = 0
    cdef int place
    with nogil:
        for i in range(picks.shape[0]):
            id = ids[picks[i]]
            if id != last or not at:
                for place in range(ID_LETTERS):
                    data[at + place] = letters[id >> 5 * (ID_LETTERS - 1 - place) & 31]
                last, at = id, at + ID_LETTERS
            spans[picks[i], 0], spans[picks[i], 1] = at - ID_LETTERS, at


INCIDENT_BYTES, INDEX_BYTES, SLOT_COUNT = sizeof(Incident), sizeof(Index), SLOTS
