# The size of a sketch's pages. Keys land all over its tables, so small pages each cost a fault and
# many TLB misses. But huge ones would give a group of one row its whole sketch in memory.

cdef extern from * nogil:
    """
    #include <sys/mman.h>
    #ifdef MADV_HUGEPAGE
    #define prefer_huge_pages(start, bytes) madvise(start, bytes, MADV_HUGEPAGE)
    #else
    #define prefer_huge_pages(start, bytes)
    #endif
    """
    void prefer_huge_pages(void *start, size_t bytes)

cdef enum:
    MANY_ROWS = 500  # They touch a good part of the pages.


cdef inline void note_rows(
    Py_ssize_t *scored, Py_ssize_t more, void *tables, size_t bytes
) noexcept nogil:
    """Count the rows that are about to be scored, and ask for huge pages once they are many."""
    if scored[0] < MANY_ROWS <= scored[0] + more:
        prefer_huge_pages(tables, bytes)
    scored[0] += more
