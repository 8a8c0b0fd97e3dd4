# What flowview remembers of each key. docs/flowview.md has the method.
# Saved states hold cells, so a change here is a new format.

from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t

from flow_tables cimport Head

cdef enum:  # The bits of Head.marks.
    ANSWERED_ONCE = 1  # A source was answered, or a host or a service answered.
    ALARM = 2  # The rate rose too far, and has not come down since.
    ANSWERED_LAST = 4  # A contact's latest connection was answered.
    AWAITED = 8  # A contact counts as unanswered in its spreads until a reply comes.
    UNASKED = 16  # A contact is known only by a reply.
    SWEPT = 32  # A contact began as part of a surge of new ones.

cdef enum:
    PORTS = 4  # The source ports that a contact remembers.

ctypedef struct Rate:
    float recent  # Fades over WINDOW.
    float past  # What has faded out of `recent` and was learned. It fades over a day.

ctypedef struct Tries:  # New contacts, fading over an hour.
    float tried
    float failed
    float lead  # Up for a failed contact and down for an answered one, never below 0.

ctypedef struct Source:
    Head head
    float rows  # These two fade over a day.
    float failed
    Tries tries

ctypedef struct Host:  # A destination.
    Head head
    uint32_t first  # When it was first seen.
    uint32_t sources  # Each of its sources sets one bit.
    float probers  # Strangers who knocked on its closed ports, fading over a day.
    Rate strays  # Rows to ports that are not in use.

ctypedef struct Service:  # A destination's protocol and port.
    Head head
    Rate rows
    float burst  # Rows, fading over ten seconds.
    float failed  # Failed TCP rows, fading over WINDOW.
    float crowd  # The recent rows of a typical row's contact.

ctypedef struct Spread:  # The new contacts of a source on one service, or with one destination.
    Head head
    Rate contacts
    Tries tries

ctypedef struct Rhythm:  # How regular a contact's visits are. Times are in instants.
    uint32_t first  # The start of the regular stretch.
    uint32_t last  # The start of the latest visit.
    float visits
    float period
    float steadiness  # Up for a gap near the period and down for another, never below 0.
    float scatter  # The mean distance of a connection's size from the usual.

ctypedef struct Contact:  # A source, a destination and a service.
    Head head
    Rate rows
    Rhythm rhythm
    float size  # The usual bytes of a connection.
    float logins  # Fades over an hour.
    float sent  # Uploaded bytes, fading over a day.
    uint16_t ports[PORTS]  # Of its latest connections, the newest first.

ctypedef struct Clock:  # In seconds.
    int64_t rows
    int64_t now  # The latest time that two rows in a row have reached.
    int64_t previous  # The last row's time.
    int64_t shift  # Added to every time, so that the clock never leaps by more than a day.
    int64_t strays  # The rows in a row that were more than a day from the clock.
    int64_t first  # The first row's time,
    int64_t first_end  # and the earliest end of any row.
    int64_t age  # For how long the log has been complete.

ctypedef struct Counters:
    Clock clock
    uint64_t displaced
    uint64_t answered  # Requests.
    uint64_t paired  # One-way connections whose reply was seen,
    uint64_t proven  # and those whose request alone shows that there was one.

ctypedef struct Levels:  # Of the whole stream. Its rate leaves out the rows of attacks.
    double recent
    double past
    double rows  # Fades over a day.
    double unit_recent  # The rate of a key with one row in every second.
    double unit_past
