"""A setting of the C allocator. It holds for the whole process, so the library leaves it alone."""

import contextlib
import ctypes

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def reuse_freed_memory() -> None:
    """glibc would return each chunk's arrays to the system, and fault their pages in again."""
    with contextlib.suppress(OSError, AttributeError):  # Other C libraries have no mallopt.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 6 << 20)
        mallopt(M_TRIM_THRESHOLD, 24 << 20)
        mallopt(M_ARENA_MAX, 1)  # Else each thread holds back that much of its own.
