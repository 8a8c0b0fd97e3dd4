"""The per-edge loop of MIDAS, MIDAS-R and MIDAS-F (Bhatia et al. 2020 and 2022).

The papers sweep the whole sketch whenever a bin ends. Here a cell catches up, in closed form,
when it is next touched.
"""

from libc.math cimport INFINITY, pow
from libc.stdint cimport int64_t, uint64_t

cimport threshold
from sketch cimport MOST_ROWS, Edges, Hash, borrow_edges, chi_square, column, draw_hashes
from threshold cimport Columns, Threshold, explain, learn, record


cdef enum:
    PAIR, SOURCE, DESTINATION


cdef struct Cell:
    double recent  # The count in the latest bin, plus the decayed counts before it.
    double total  # The count in all bins. MIDAS-F leaves out the latest.
    double score  # MIDAS-F only: the last score of a key in this cell.


cdef struct Sketch:
    Py_ssize_t views, rows, cols
    Cell* cells  # [view][row][column]
    int64_t* touched  # For each cell, its latest bin.
    double decay, cutoff
    bint filters
    Hash hashes[MOST_ROWS]


cdef struct Finding:
    double score, observed, expected


cdef inline void catch_up(
    const Sketch* sketch, Cell* cell, int64_t then, int64_t now
) noexcept nogil:
    cdef double decay = sketch.decay, gap = now - then
    cdef double kept = decay if gap == 1 or decay == 0 else pow(decay, gap)
    if sketch.filters:
        if cell.score < sketch.cutoff:
            # Each bin that ended merged what was left of the recent count: a geometric series.
            cell.total += cell.recent * (gap if decay == 1 else (1 - kept) / (1 - decay))
        else:
            # Each merged the mean instead, which keeps the mean. Nothing scores in bin 0.
            cell.total *= <double>now / then
    cell.recent *= kept


cdef inline Finding observe(
    const Sketch* sketch, Py_ssize_t view, uint64_t src, uint64_t dst, int64_t now
) noexcept nogil:
    # Count the edge under one view's key, and score that key.
    cdef Cell* cells[MOST_ROWS]
    cdef double a = INFINITY, s = INFINITY, past = now, excess, score
    cdef Py_ssize_t row, index
    if view == SOURCE:
        dst = 0
    elif view == DESTINATION:
        src = 0
    for row in range(sketch.rows):
        index = (view * sketch.rows + row) * sketch.cols
        index += column(&sketch.hashes[row], src, dst, sketch.cols)
        cells[row] = sketch.cells + index
        if sketch.touched[index] != now:
            catch_up(sketch, cells[row], sketch.touched[index], now)
            sketch.touched[index] = now
        cells[row].recent += 1
        cells[row].total += not sketch.filters
        a, s = min(a, cells[row].recent), min(s, cells[row].total)
    if not sketch.filters:
        return Finding(chi_square(a, s, past + 1), a, s / (past + 1))
    # (a + s - a t)² / (s (t - 1)), where s covers only the t - 1 past bins.
    excess = a * past - s
    score = excess * excess / (s * past) if s > 0 else 0
    for row in range(sketch.rows):
        cells[row].score = score
    return Finding(score, a, s / max(past, 1))


cdef void run(const Sketch* sketch, Threshold* rule, Edges edges, Columns out) noexcept nogil:
    cdef Py_ssize_t i, view, oddest
    cdef Finding found, best
    for i in range(edges.count):
        oddest, best = PAIR, Finding(-1, 0, 0)
        for view in range(sketch.views):
            found = observe(sketch, view, edges.src[i], edges.dst[i], edges.bins[i])
            if found.score > best.score:
                oddest, best = view, found
        record(&out, i, best.score, best.score, learn(rule, best.score))
        explain(&out, i, oddest, best.observed, best.expected)


def score(settings, arrays, src, dst, bins, out):
    """Score a batch into `out`. No decay empties the recent counts; a cutoff means MIDAS-F."""
    cdef double[:, :, :, ::1] cells = arrays["cells"]
    cdef int64_t[:, :, ::1] touched = arrays["touched"]
    cdef Edges edges = borrow_edges(src, dst, bins)
    cdef Columns columns = threshold.borrow_columns(out, edges.count)
    cdef Threshold rule = threshold.load(settings, arrays["moments"])
    cdef Sketch sketch
    sketch.views, sketch.rows, sketch.cols = cells.shape[0], cells.shape[1], cells.shape[2]
    sketch.cells, sketch.touched = <Cell*>&cells[0, 0, 0, 0], &touched[0, 0, 0]
    sketch.decay = settings.values.get("decay", 0)
    sketch.cutoff = settings.values.get("cutoff", 0)
    sketch.filters = "cutoff" in settings.values
    draw_hashes(sketch.hashes, sketch.rows, settings["seed"])
    with nogil:
        run(&sketch, &rule, edges, columns)
    threshold.save(&rule, arrays["moments"])
