"""Building a detector from its settings, and the memory for its state."""

import importlib
import math
import mmap
import os
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from agsketch.detect.protocol import Core
from agsketch.detect.registry import DETECTORS
from agsketch.detect.settings import Settings
from agsketch.system.errors import UsageError


def build_core(settings: Settings) -> Core:
    """A fresh detector."""
    module, name = DETECTORS[settings.detector].factory.split(":")
    core: Core = getattr(importlib.import_module(f"agsketch.detect.{module}"), name)(settings)
    return core


def allocate(shape: tuple[int, ...], dtype: DTypeLike, options: str) -> NDArray[Any]:
    """A zeroed, page-aligned array. If it cannot fit, the error names the `options` to lower."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    refusal = UsageError(
        f"the sketch would need {size / 2**30:,.1f} GiB, more memory than is available. "
        f"Lower {options}."
    )
    # The system grants untouched pages freely, and would kill the run once they are used.
    if size > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise refusal
    try:
        pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    except OSError:
        raise refusal from None
    return np.frombuffer(pages, dtype).reshape(shape)
