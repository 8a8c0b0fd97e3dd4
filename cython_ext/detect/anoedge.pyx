"""The per-edge loops of AnoEdge-G and AnoEdge-L (Bhatia et al. 2023).

Each hash row is a square matrix of decayed counts, with sources on one side and destinations on
the other. A line is a row or a column of it, and a block is a set of lines from each side. The
density of a block of m by n lines is the sum of its cells over sqrt(m n).
"""

from libc.math cimport INFINITY, pow, sqrt
from libc.stdint cimport int64_t, uint8_t

cimport threshold
from sketch cimport MOST_ROWS, Edges, Hash, borrow_edges, column, draw_hashes
from threshold cimport Columns, Threshold, explain, learn, record

# Fainter counts become 0. They would otherwise end as subnormal numbers, which are slow.
cdef double FAINT = 1e-100
# AnoEdge-L takes sums this close as equal, so that rounding never decides a tie.
cdef double MARGIN = 1 + 1e-9


cdef enum:
    SRC, DST


cdef struct Matrix:
    Py_ssize_t size
    double* cells  # [source line][destination line]
    double* sums[2]  # For each line of a side, the sum of its cells in the block's other side.
    uint8_t* member[2]  # AnoEdge-L only: whether a line is in the block.
    double lines[2]  # AnoEdge-L only: the block's lines on each side.
    double* mass  # The sum of the block for AnoEdge-L, and of the matrix for AnoEdge-G.


cdef inline void add_line(
    const Matrix* matrix, int side, Py_ssize_t line, double* sums
) noexcept nogil:
    cdef Py_ssize_t k, size = matrix.size
    if side == SRC:
        for k in range(size):
            sums[k] += matrix.cells[line * size + k]
    else:
        for k in range(size):
            sums[k] += matrix.cells[k * size + line]


cdef inline void clear_sums(const Matrix* matrix) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(matrix.size):
        matrix.sums[SRC][k] = matrix.sums[DST][k] = 0


cdef void fade(const Matrix* matrix, double factor) noexcept nogil:
    cdef Py_ssize_t k
    cdef double count
    for k in range(matrix.size * matrix.size):
        count = matrix.cells[k] * factor
        matrix.cells[k] = count if count > FAINT else 0
    matrix.mass[0] *= factor


cdef inline Py_ssize_t heaviest(const double* sums, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k, line = 0
    cdef double most = sums[0]
    for k in range(1, size):
        line = k if sums[k] > most else line
        most = max(most, sums[k])
    return line


cdef double global_score(
    const Matrix* matrix, Py_ssize_t u, Py_ssize_t v, double enough
) noexcept nogil:
    # Grow a block from the edge's cell, always by the heaviest line, and return the highest
    # density on the way. Stop early on reaching `enough`.
    cdef double* gains[2]
    cdef Py_ssize_t best[2]
    cdef Py_ssize_t lines[2]
    cdef Py_ssize_t size = matrix.size
    cdef double mass = matrix.cells[u * size + v], density = mass, root
    cdef int side
    matrix.mass[0] += 1
    clear_sums(matrix)
    gains[SRC], gains[DST] = matrix.sums[SRC], matrix.sums[DST]
    add_line(matrix, SRC, u, gains[DST])
    add_line(matrix, DST, v, gains[SRC])
    gains[SRC][u] = gains[DST][v] = -INFINITY  # Marks a line that is taken.
    lines[SRC] = lines[DST] = 1
    while lines[SRC] + lines[DST] < 2 * size and density < enough:
        best[SRC], best[DST] = heaviest(gains[SRC], size), heaviest(gains[DST], size)
        side = SRC if gains[SRC][best[SRC]] > gains[DST][best[DST]] else DST
        lines[side] += 1
        root = sqrt(lines[SRC] * lines[DST])
        if matrix.mass[0] <= density * root:
            break  # Even all of the matrix's mass could not make so large a block denser.
        mass += gains[side][best[side]]
        density = max(density, mass / root)
        gains[side][best[side]] = -INFINITY
        add_line(matrix, side, best[side], gains[1 - side])
    return density


cdef void measure(Matrix* matrix) noexcept nogil:
    # Sum the block afresh. Subtracting a line would leave a residue larger than faded counts.
    cdef Py_ssize_t line
    cdef int side
    clear_sums(matrix)
    for side in range(2):
        for line in range(matrix.size):
            if matrix.member[side][line]:
                add_line(matrix, side, line, matrix.sums[1 - side])
    matrix.mass[0] = 0
    for line in range(matrix.size):
        matrix.mass[0] += matrix.sums[SRC][line] * matrix.member[SRC][line]


cdef inline double block_density(const Matrix* matrix) noexcept nogil:
    return matrix.mass[0] / sqrt(matrix.lines[SRC] * matrix.lines[DST])


cdef inline void enrol(Matrix* matrix, int side, Py_ssize_t line, bint member) noexcept nogil:
    matrix.lines[side] += <int>member - matrix.member[side][line]
    matrix.member[side][line] = member


cdef bint expand(Matrix* matrix, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    # Take in the edge's lines if that makes the block denser.
    cdef bint new_u = not matrix.member[SRC][u], new_v = not matrix.member[DST][v]
    cdef double mass = matrix.mass[0] + new_u * matrix.sums[SRC][u] + new_v * matrix.sums[DST][v]
    mass += (new_u and new_v) * matrix.cells[u * matrix.size + v]
    cdef double root = sqrt((matrix.lines[SRC] + new_u) * (matrix.lines[DST] + new_v))
    if mass / root <= block_density(matrix) * MARGIN:
        return False
    enrol(matrix, SRC, u, True)
    enrol(matrix, DST, v, True)
    measure(matrix)
    return True


cdef bint condense(Matrix* matrix) noexcept nogil:
    # Drop the line whose loss makes the block densest, if any makes it denser.
    cdef double best = block_density(matrix), root, density
    cdef Py_ssize_t line, dropped = -1
    cdef int side, dropped_side = SRC
    for side in range(2):
        if matrix.lines[side] < 2:
            continue
        root = sqrt((matrix.lines[side] - 1) * matrix.lines[1 - side])
        for line in range(matrix.size):
            if matrix.member[side][line]:
                density = (matrix.mass[0] - matrix.sums[side][line]) / root
                if density > best * MARGIN:
                    best, dropped_side, dropped = density, side, line
    if dropped < 0:
        return False
    enrol(matrix, dropped_side, dropped, False)
    measure(matrix)
    return True


cdef double local_score(Matrix* matrix, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    # Update the one block that is kept, and return the mean of the cells that join the edge's
    # source to the block's destinations, and the block's sources to the edge's destination.
    cdef bint inside = matrix.member[SRC][u] and matrix.member[DST][v]
    matrix.sums[SRC][u] += matrix.member[DST][v]
    matrix.sums[DST][v] += matrix.member[SRC][u]
    matrix.mass[0] += inside
    if not inside and expand(matrix, u, v):
        while condense(matrix):
            pass
        inside = matrix.member[SRC][u] and matrix.member[DST][v]
    return (
        (matrix.sums[SRC][u] + matrix.sums[DST][v] - inside * matrix.cells[u * matrix.size + v])
        / (matrix.lines[SRC] + matrix.lines[DST] - inside)
    )


def score(settings, arrays, src, dst, bins, out):
    """Score a batch into `out`: as AnoEdge-L if the arrays hold a block, else as AnoEdge-G."""
    cdef double[:, :, ::1] cells = arrays["cells"], sums = arrays["sums"]
    cdef uint8_t[:, :, ::1] member = arrays.get("member")
    cdef double[::1] mass = arrays["mass"]
    cdef int64_t[::1] now = arrays["bin"]
    cdef Edges edges = borrow_edges(src, dst, bins)
    cdef Columns columns = threshold.borrow_columns(out, edges.count)
    cdef Threshold rule = threshold.load(settings, arrays["moments"])
    cdef Py_ssize_t rows = cells.shape[0], size = cells.shape[1], i, row, side, u, v
    cdef bint local = member is not None
    cdef double decay = settings["decay"], least
    cdef Hash hashes[MOST_ROWS]
    cdef Matrix matrices[MOST_ROWS]
    cdef Matrix* matrix

    draw_hashes(hashes, rows, settings["seed"])
    for row in range(rows):
        matrix = &matrices[row]
        matrix.size, matrix.cells, matrix.mass = size, &cells[row, 0, 0], &mass[row]
        for side in range(2):
            matrix.sums[side] = &sums[row, side, 0]
            if local:
                matrix.member[side] = &member[row, side, 0]
                matrix.lines[side] = arrays["member"][row, side].sum()

    with nogil:
        for i in range(edges.count):
            least = INFINITY
            for row in range(rows):
                matrix = &matrices[row]
                if edges.bins[i] != now[0]:
                    fade(matrix, pow(decay, edges.bins[i] - now[0]))
                    if local:
                        measure(matrix)
                # One function serves both sides, as in the paper.
                u = column(&hashes[row], edges.src[i], 0, size)
                v = column(&hashes[row], edges.dst[i], 0, size)
                matrix.cells[u * size + v] += 1
                if local:
                    least = min(least, local_score(matrix, u, v))
                else:
                    least = min(least, global_score(matrix, u, v, least))
            now[0] = edges.bins[i]
            record(&columns, i, least, least, learn(&rule, least))
            explain(&columns, i, 0, least, rule.mean)
    threshold.save(&rule, arrays["moments"])
