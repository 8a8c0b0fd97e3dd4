"""Compile each cython_ext/STAGE/NAME.pyx into the private module agsketch._kernels.NAME."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("cython_ext")
FOLDERS = sorted(str(folder) for folder in SOURCES.iterdir() if folder.is_dir())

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
        include_dirs=FOLDERS,
        depends=[str(header) for header in SOURCES.rglob("*.h")],
        extra_compile_args=FLAGS + SANITIZE,
        extra_link_args=SANITIZE,
    )
    for source in sorted(SOURCES.rglob("*.pyx"))
]

# Cython's memoryview code is compiled once, into this module, and not into each of the others.
SHARED = "agsketch._kernels._shared"
BUILD = Path("build/checked" if CHECKED else "build/cython")
BUILD.mkdir(parents=True, exist_ok=True)
extensions.append(Extension(SHARED, [str(BUILD / "_shared.c")], extra_compile_args=["-g0"]))

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=str(BUILD),
        shared_utility_qualified_name=SHARED,
        include_path=FOLDERS,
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
