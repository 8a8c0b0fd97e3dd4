"""Rewriting JSON documents of any size as JSON lines, one for each record inside them.

The records are the values at a path of keys, and any array on the way or at its end stands for
each of its elements. What the objects on the way said before a record goes with it, as "parent".
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from cells cimport MAX_RECORD, is_line_end, is_space, lowest_bit, match32

cdef enum:
    MAX_DEPTH = 64  # agsketch.read.limits states it to the user.
    MAX_KEY = 1024
    MAX_PARENT = 2048
    MAX_MEMBER = 256  # Of one value of a parent.

LONGEST_LINE = MAX_RECORD + MAX_PARENT + MAX_KEY + 32

cpdef enum Problem:
    NONE
    DAMAGED
    TOO_LONG
    TOO_DEEP

# What the value that is being copied is.
cdef enum Copying:
    NOTHING
    KEY
    MEMBER  # Of an object on the path, but not itself on it.
    RECORD
    STRAY_LINE  # Text between documents, left for the reader of lines to judge.


cdef struct Level:
    bint is_object
    int keys  # How many of the path's keys lead here.
    int parent_size


cdef class Unwinder:
    """`path` holds the keys as JSON strings. `name` is the key for records that are no objects."""

    cdef Level[MAX_DEPTH + 1] levels  # Level 0 is the file, which is like an array.
    cdef int depth
    cdef list path
    cdef const char* path_keys[MAX_DEPTH]
    cdef Py_ssize_t[MAX_DEPTH] path_sizes
    cdef int path_length
    cdef bytes name
    cdef const uint8_t* name_text
    cdef Py_ssize_t name_size

    cdef uint8_t[MAX_KEY] key
    cdef Py_ssize_t key_size  # 0 while an object waits for a key.
    cdef uint8_t[MAX_PARENT] parent  # Members, each followed by a comma.
    cdef int parent_size

    cdef Copying copying
    cdef uint8_t* value
    cdef Py_ssize_t value_size  # It counts on past MAX_RECORD, where copying stops.
    cdef int64_t nesting, value_line
    cdef bint in_string, escaped, after_return

    cdef readonly int64_t line  # From 0.
    cdef readonly Problem problem

    def __cinit__(self, list path, bytes name):
        if len(path) > MAX_DEPTH or len(name) > MAX_KEY:
            raise ValueError("the path is too long")
        self.path, self.path_length = list(path), len(path)
        for i in range(len(path)):
            self.path_keys[i], self.path_sizes[i] = <bytes>path[i], len(path[i])
        self.name, self.name_text, self.name_size = name, name, len(name)
        self.value = <uint8_t*>PyMem_Malloc(MAX_RECORD)
        if self.value == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.value)

    cdef inline void keep(self, const uint8_t* text, Py_ssize_t size) noexcept nogil:
        if self.value_size + size <= MAX_RECORD:
            memcpy(self.value + self.value_size, text, size)
        self.value_size += size

    cdef inline void count_line(self, const uint8_t* text, Py_ssize_t at) noexcept nogil:
        cdef bint after_return = text[at - 1] == b"\r" if at else self.after_return
        self.line += text[at] == b"\r" or (text[at] == b"\n" and not after_return)

    cdef bint copy_string(
        self, const uint8_t* text, Py_ssize_t* place, Py_ssize_t n
    ) noexcept nogil:
        # Copies up to and with the closing quote, and says whether that was reached.
        cdef Py_ssize_t at = place[0]
        cdef uint32_t stops
        while at < n and self.in_string:
            if not self.escaped and at + 32 <= n:
                stops = match32(text + at, b'"', b"\\", b"\n")
                stops |= match32(text + at, b"\r", b"\r", b"\r")
                at += lowest_bit(stops) if stops else 32
                if not stops:
                    continue
            if is_line_end(text[at]):
                self.problem = DAMAGED
                break
            self.in_string = self.escaped or text[at] != b'"'
            self.escaped = not self.escaped and text[at] == b"\\"
            at += 1
        self.keep(text + place[0], at - place[0])
        place[0] = at
        return not self.in_string

    cdef bint copy(self, const uint8_t* text, Py_ssize_t* at, Py_ssize_t n) noexcept nogil:
        # Copies a value onto one line, and says whether its end was reached.
        cdef uint8_t c
        while at[0] < n and not self.problem:
            if self.in_string:
                if self.copy_string(text, at, n) and not self.nesting:
                    return True
                continue
            c = text[at[0]]
            if self.copying == STRAY_LINE:
                if is_line_end(c):
                    return True
            elif not self.nesting and self.value_size and (is_space(c) or c in b',:"{}[]'):
                return True
            elif is_line_end(c):
                self.count_line(text, at[0])
                c = b" "
            else:
                self.in_string = c == b'"'
                self.nesting += (c in b"{[") - (c in b"}]")
            at[0] += 1
            if c != b" " or self.value[min(self.value_size, MAX_RECORD) - 1] != b" ":
                self.keep(&c, 1)
            if self.copying != STRAY_LINE and c in b"}]" and not self.nesting:
                return True
        return False

    cdef void note_member(self) noexcept nogil:
        cdef uint8_t* out = self.parent + self.parent_size
        cdef Py_ssize_t size = self.key_size + self.value_size + 2
        if self.value_size <= MAX_MEMBER and self.parent_size + size <= MAX_PARENT:
            out = put(put(out, self.key, self.key_size), b":", 1)
            put(put(out, self.value, self.value_size), b",", 1)
            self.parent_size += size

    cdef uint8_t* put_record(self, uint8_t* out) noexcept nogil:
        cdef const uint8_t* value = self.value
        cdef Py_ssize_t size = self.value_size
        if self.copying == STRAY_LINE or (value[0] == b"{" and not self.parent_size):
            return put(put(out, value, size), b"\n", 1)
        out = put(out, b"{", 1)
        if self.parent_size:
            out = put(put(put(out, b'"parent":{', 10), self.parent, self.parent_size - 1), b"},", 2)
        if value[0] != b"{":
            out = put(put(out, self.name_text, self.name_size), b":", 1)
            return put(put(out, value, size), b"}\n", 2)
        if size > 1 and value[size - 1] == b"}" and size - (value[1] == b" ") == 2:
            out -= 1  # No member follows the comma.
        return put(put(out, value + 1, size - 1), b"\n", 1)

    cdef inline void start(self, Copying copying) noexcept nogil:
        self.copying, self.value_line = copying, self.line
        self.value_size = self.nesting = 0

    cdef bint step(self, uint8_t c) noexcept nogil:
        # Follows one byte outside all copied values. False leaves it to be copied.
        cdef Level* level = &self.levels[self.depth]
        cdef int keys = level.keys
        # Between documents there may be byte-order marks, zeros and record separators.
        if c <= b" " or c in b",:" or (not self.depth and c in (0xEF, 0xBB, 0xBF)):
            return True
        if self.depth and c in b"}]":
            if level.is_object != (c == b"}") or self.key_size:
                self.problem = DAMAGED
            self.parent_size = level.parent_size
            self.depth -= 1
            return True
        if level.is_object:
            if not self.key_size:
                self.problem = NONE if c == b'"' else DAMAGED
                self.start(KEY)
                return False
            if self.key_size != self.path_sizes[keys] or memcmp(
                self.key, self.path_keys[keys], self.key_size
            ):
                self.start(MEMBER)
                return False
            keys, self.key_size = keys + 1, 0
        if c == b"[" or (c == b"{" and keys < self.path_length):
            if self.depth == MAX_DEPTH:
                self.problem = TOO_DEEP
            else:
                self.depth += 1
                self.levels[self.depth] = Level(c == b"{", keys, self.parent_size)
            return True
        if not self.depth and c != b"{":
            self.start(STRAY_LINE)
        else:
            # A null in place of an array holds no record.
            self.start(RECORD if keys == self.path_length and c != b"n" else MEMBER)
        return False

    def feed(
        self, const uint8_t[::1] data, uint8_t[::1] out, int32_t[::1] lines, int64_t first_line
    ):
        """Write records into `out`, and their lines, counted from `first_line`, into `lines`.

        Returns the bytes of `data` that were used, and the bytes and records that were written.
        It stops early if `lines` is full, `out` has less room than LONGEST_LINE, or at a problem.
        """
        cdef Py_ssize_t at = 0, count = 0, n = data.shape[0]
        cdef const uint8_t* text = &data[0] if n else NULL
        cdef uint8_t* to = &out[0]
        cdef const uint8_t* last = to + out.shape[0] - <Py_ssize_t>LONGEST_LINE
        with nogil:
            while at < n and to <= last and count < lines.shape[0] and not self.problem:
                if not self.copying:
                    if self.step(text[at]):
                        self.count_line(text, at)
                        at += 1
                    continue
                if not self.copy(text, &at, n):
                    if self.copying >= RECORD and self.value_size > MAX_RECORD:
                        self.problem, self.line = TOO_LONG, self.value_line
                    continue
                if self.copying == KEY:
                    self.key_size = self.value_size if self.value_size <= MAX_KEY else 2
                    memcpy(self.key, self.value if self.value_size <= MAX_KEY else <uint8_t*>b'""',
                           self.key_size)
                elif self.copying == MEMBER:
                    if self.key_size:
                        self.note_member()
                    self.key_size = 0
                elif self.value_size > MAX_RECORD:
                    self.problem, self.line = TOO_LONG, self.value_line
                else:
                    to = self.put_record(to)
                    lines[count] = self.value_line - first_line
                    count += 1
                self.copying = NOTHING
            if at:
                self.after_return = text[at - 1] == b"\r"
        return at, to - &out[0], count

    @property
    def settled_line(self):
        """The line before which no further record will start."""
        return self.value_line if self.copying else self.line

    @property
    def cut_short(self):
        """Whether the input so far ends inside a document."""
        return bool(self.depth or self.copying)


cdef inline uint8_t* put(uint8_t* out, const uint8_t* text, Py_ssize_t size) noexcept nogil:
    memcpy(out, text, size)
    return out + size
