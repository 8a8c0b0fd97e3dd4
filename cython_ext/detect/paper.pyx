"""The per-edge loop of Adaptive-GraphSketch (Ekle and Eberle 2025).

A count only grows while its bin is the newest, and decay treats all counts alike. So the tensor
holds whole, undecayed counts, and a bin of age k is weighted by γ^k when it is read. Each column
is a ring of W bins, pruned when it is next touched. Passing time therefore costs nothing.
"""

from cython.view cimport array
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t, uint64_t

cimport threshold
from sketch cimport MOST_ROWS, Edges, Hash, borrow_edges, chi_square, column, draw_hashes
from threshold cimport Columns, Threshold, explain, learn, record


cdef enum:
    BLOCK = 256  # Edges counted before they are scored: two short loops overlap their work better.


cdef enum Kind:
    LOG_ODDS, POSTERIOR, RAW, COUNT


cdef dict KINDS = {"log-odds": LOG_ODDS, "posterior": POSTERIOR, "raw": RAW, "count": COUNT}


cdef struct Tensor:
    Py_ssize_t rows, cols, window
    double* counts  # [row][column][bin mod W]
    int64_t* touched  # [row][column]: the bin up to which the column's ring is pruned.
    # Each of these two runs twice over, so that any rotation of the ring is a slice of it.
    double* ages  # W-1, ..., 1, 0
    double* weights  # γ^(W-1), ..., γ, 0
    double* spare  # Room for one ring.
    Hash hashes[MOST_ROWS]


cdef struct Model:
    Kind kind
    double shift, smoothing
    double bias  # ln(p₀ / (1 - p₀)) - ln 2


cdef struct Counts:
    double a, s, t  # The count in the newest bin and in the window, and the window's bins.


cdef inline bint repeats(const Edges* edges, Py_ssize_t i) noexcept nogil:
    # Whether edge i has the pair and the bin of the edge before it, in one branch.
    return not (
        (edges.src[i] ^ edges.src[i - 1])
        | (edges.dst[i] ^ edges.dst[i - 1])
        | (edges.bins[i] ^ edges.bins[i - 1])
    )


cdef inline void prune(
    double* ring, const double* ages, Py_ssize_t window, double gap
) noexcept nogil:
    # Slots younger than the gap since the last touch still hold bins that have left the window.
    # A pass over the whole ring vectorises, and beats a loop of unpredictable length.
    cdef Py_ssize_t k
    cdef double held
    for k in range(window):
        held = ring[k]
        ring[k] = held if ages[k] >= gap else 0


cdef inline double past_sum(
    const Tensor* tensor, double** rings, const double* weights
) noexcept nogil:
    # The decayed sum of each bin's minimum over the rows. The newest bin has weight 0.
    cdef Py_ssize_t row, k, window = tensor.window
    cdef const double* first = rings[0]
    cdef const double* rest = rings[tensor.rows - 1]
    cdef double total = 0
    for row in range(1, tensor.rows - 1):
        for k in range(window):
            tensor.spare[k] = min(rest[k], rings[row][k])
        rest = tensor.spare
    for k in range(window):
        total += weights[k] * min(first[k], rest[k])
    return total


cdef inline double evidence(const Model* model, double a, double s, double t) noexcept nogil:
    if model.kind == COUNT:
        return a
    if model.kind == RAW:
        return chi_square(a, s, t) / t
    # N(μ + δ, 4σ²) against N(μ, σ²), where μ = s/t and σ² = s/t². Both deviations are times t.
    cdef double normal = a * t - s
    cdef double anomalous = normal - model.shift * t
    cdef double log_odds = model.bias + (4 * normal * normal - anomalous * anomalous) / (8 * s)
    return log_odds if model.kind == LOG_ODDS else 1 / (1 + exp(-log_odds))


cdef void count(
    const Tensor* tensor, Edges edges, Py_ssize_t start, Py_ssize_t stop, Counts* found
) noexcept nogil:
    # Add the edges from start to stop to the tensor, and note what each of them finds there.
    cdef Py_ssize_t rows = tensor.rows, cols = tensor.cols, window = tensor.window
    cdef Py_ssize_t i, row, cell, slot = 0, turn = window - 1
    cdef uint64_t now = 0
    cdef double* rings[MOST_ROWS]
    cdef double a = 0, past = 0, t = 1

    for i in range(start, stop):
        # A repeated edge has the same cells and the same past, so a flood is cheap.
        if i == start or not repeats(&edges, i):
            if <uint64_t>edges.bins[i] != now:
                now = edges.bins[i]
                slot = now % <uint64_t>window
                turn = window - 1 - slot
                t = min(now + 1, <uint64_t>window)
            a = INFINITY
            for row in range(rows):
                cell = row * cols + column(&tensor.hashes[row], edges.src[i], edges.dst[i], cols)
                rings[row] = tensor.counts + cell * window
                prune(rings[row], tensor.ages + turn, window, edges.bins[i] - tensor.touched[cell])
                tensor.touched[cell] = now
                a = min(a, rings[row][slot])
            past = past_sum(tensor, rings, tensor.weights + turn)
        # Conservative update: only the cells that hold the minimum grow.
        a += 1
        for row in range(rows):
            rings[row][slot] = max(rings[row][slot], a)
        found[i - start] = Counts(a, past + a, t)


cdef double run(
    const Tensor* tensor, Model model, Threshold* shared, double z, Edges edges, Columns out
) noexcept nogil:
    # Score the edges, and return the EWMA z as it stands after them.
    cdef Counts block[BLOCK]
    cdef Counts found
    cdef Threshold rule = shared[0]  # A copy can stay in registers.
    cdef Py_ssize_t i, start = 0, stop
    cdef double x, written
    while start < edges.count:
        stop = min(start + BLOCK, edges.count)
        count(tensor, edges, start, stop, block)
        for i in range(start, stop):
            found = block[i - start]
            x = evidence(&model, found.a, found.s, found.t)
            z = z + model.smoothing * (x - z) if rule.seen else x
            written = z if model.kind == COUNT else x
            record(&out, i, written, written if rule.is_fixed else z, learn(&rule, x))
            explain(&out, i, 0, found.a, found.s / found.t)
        start = stop
    shared[0] = rule
    return z


cdef void fill_tables(const Tensor* tensor, double decay) noexcept:
    # A running product rounds alike on every platform, which pow() does not.
    cdef double power = 1
    cdef Py_ssize_t age, k, window = tensor.window
    for age in range(window):
        k = window - 1 - age
        tensor.ages[k] = tensor.ages[k + window] = age
        tensor.weights[k] = tensor.weights[k + window] = power if age else 0
        power *= decay


def score(settings, arrays, src, dst, bins, out):
    """Score a batch into `out`, and bring the detector's arrays up to date."""
    cdef double[:, :, ::1] counts = arrays["counts"]
    cdef int64_t[:, ::1] touched = arrays["touched"]
    cdef double[::1] ewma = arrays["ewma"]
    cdef double[:, ::1] tables = array((3, 2 * counts.shape[2]), sizeof(double), "d")
    cdef Edges edges = borrow_edges(src, dst, bins)
    cdef Columns columns = threshold.borrow_columns(out, edges.count)
    cdef Threshold rule = threshold.load(settings, arrays["moments"])
    cdef double prior = settings["prior"]
    cdef Model model = Model(
        KINDS[settings["score"]],
        settings["shift"],
        settings["smoothing"],
        log(prior / (1 - prior)) - log(2),
    )
    cdef Tensor tensor
    tensor.rows, tensor.cols, tensor.window = counts.shape[0], counts.shape[1], counts.shape[2]
    tensor.counts, tensor.touched = &counts[0, 0, 0], &touched[0, 0]
    tensor.ages, tensor.weights, tensor.spare = &tables[0, 0], &tables[1, 0], &tables[2, 0]
    fill_tables(&tensor, settings["decay"])
    draw_hashes(tensor.hashes, tensor.rows, settings["seed"])
    with nogil:
        ewma[0] = run(&tensor, model, &rule, ewma[0], edges, columns)
    threshold.save(&rule, arrays["moments"])
