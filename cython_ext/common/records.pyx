"""Between columns and records, which are rows of int64 that hold one value of each column."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef enum:
    MOST_COLUMNS = 64
    BLOCK = 128  # Records that stay in the nearest cache while each column visits them.

ctypedef fused Cell:
    uint8_t
    uint16_t
    uint32_t
    uint64_t


cdef struct Column:
    uint8_t* values
    Py_ssize_t size  # Of a value.
    Py_ssize_t offset  # In a record.


cdef int borrow(list fields, Py_ssize_t count, Column* columns) except -1:
    cdef const uint8_t[::1] data
    if len(fields) > MOST_COLUMNS:
        raise ValueError("too many columns")
    for c, (array, offset) in enumerate(fields):
        data = array.view("u1")
        if len(array) != count:
            raise ValueError("the columns differ in length")
        columns[c] = Column(<uint8_t*>&data[0], array.itemsize, offset)
    return len(fields)


cdef inline void move(
    Cell* values, uint8_t** records, Py_ssize_t offset, int count, bint inward
) noexcept nogil:
    cdef Py_ssize_t i, j
    if count == BLOCK and inward:  # The inner loops are unrolled.
        for i in range(0, BLOCK, 8):
            for j in range(8):
                (<Cell*>(records[i + j] + offset))[0] = values[i + j]
    elif count == BLOCK:
        for i in range(0, BLOCK, 8):
            for j in range(8):
                values[i + j] = (<Cell*>(records[i + j] + offset))[0]
    elif inward:
        for i in range(count):
            (<Cell*>(records[i] + offset))[0] = values[i]
    else:
        for i in range(count):
            values[i] = (<Cell*>(records[i] + offset))[0]


def transpose(list fields, const int64_t[:, ::1] records, const int64_t[::1] picks, bint inward):
    """Copy the columns `inward` to the picked records, or those records to the columns.

    `fields` has each column with its offset in a record. Without `picks`, all are taken in turn.
    """
    cdef Py_ssize_t start = 0, total = records.shape[0] if picks is None else picks.shape[0]
    cdef Column[MOST_COLUMNS] columns
    cdef uint8_t* block[BLOCK]
    cdef bint picked = picks is not None
    cdef int c, i, count, width = borrow(fields, total, columns) if total else 0
    cdef Column at
    with nogil:
        while start < total:
            count = min(total - start, BLOCK)
            for i in range(count):
                block[i] = <uint8_t*>&records[picks[start + i] if picked else start + i, 0]
            for c in range(width):
                at = columns[c]
                if at.size == 8:
                    move(<uint64_t*>at.values + start, block, at.offset, count, inward)
                elif at.size == 4:
                    move(<uint32_t*>at.values + start, block, at.offset, count, inward)
                elif at.size == 2:
                    move(<uint16_t*>at.values + start, block, at.offset, count, inward)
                else:
                    move(at.values + start, block, at.offset, count, inward)
            start += count
