"""Compile each cython_ext/NAME.pyx into the private module agsketch._kernels.NAME."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("cython_ext")

# AGSKETCH_CHECKED=1 turns on bounds checks and AddressSanitizer, for fuzzing.
CHECKED = os.environ.get("AGSKETCH_CHECKED") == "1"
SANITIZE = ["-fsanitize=address", "-fno-omit-frame-pointer"] if CHECKED else []

# Without fused multiply-adds, every processor rounds alike and so gives the same scores.
FLAGS = ["-O1", "-g"] if CHECKED else ["-O3", "-g0"]
FLAGS += ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]

extensions = [
    Extension(
        f"agsketch._kernels.{source.stem}",
        [str(source)],
        include_dirs=[str(SOURCES)],
        depends=[str(header) for header in SOURCES.glob("*.h")],
        extra_compile_args=FLAGS + SANITIZE,
        extra_link_args=SANITIZE,
    )
    for source in sorted(SOURCES.glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        include_path=[str(SOURCES)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
