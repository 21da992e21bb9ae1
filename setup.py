"""Compiles the kernels. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("qreg/_cython")
POSIX = sys.platform != "win32"
# These flags let loops vectorize. None of them changes IEEE results or ties the build to a CPU.
FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
# `make sanitize` sets this, to check every index and every access to memory.
CHECKED = bool(os.environ.get("QREG_SANITIZE"))
SANITIZER = ["-fsanitize=address"] if CHECKED else []
if CHECKED:
    FLAGS += ["-O1", "-g1", "-fno-omit-frame-pointer", *SANITIZER]

extensions = [
    Extension(
        f"qreg._cython.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        extra_compile_args=FLAGS * POSIX,
        extra_link_args=SANITIZER,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
# Compiling Cython's memoryview support once, not in every kernel, halves the build.
SHARED = Extension("qreg._cython.shared", ["build/shared.c"], extra_compile_args=["-g0"] * POSIX)

setup(
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        [*extensions, SHARED],
        shared_utility_qualified_name=SHARED.name,
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "initializedcheck": CHECKED,
            "cdivision": True,
        },
    ),
)
