"""Compiles the kernels. Everything else about the package is in pyproject.toml."""

import multiprocessing
import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("qreg/_cython")
# `make sanitize` sets this, to check every index and every access to memory.
CHECKED = bool(os.environ.get("QREG_SANITIZE"))
# The Makefile sets this when the checkout already has its kernels, from the wheel.
PREBUILT = bool(os.environ.get("QREG_PREBUILT"))

# For GCC and Clang. They let loops vectorize, and neither change IEEE results nor need a given CPU.
VECTORIZE = ["-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
SANITIZER = ["-fsanitize=address"] if CHECKED else []
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "wraparound": False,
    "initializedcheck": CHECKED,
    "cdivision": True,
}

extensions = [
    Extension(
        f"qreg._cython.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
# Compiling Cython's memoryview support once, not in every kernel, halves the build.
SHARED = Extension("qreg._cython.shared", ["build/shared.c"])


def compiler_flags(compiler_type):
    if compiler_type == "msvc":
        return ["/utf-8"]  # the generated C quotes the kernels' formulas
    if CHECKED:
        return [*VECTORIZE, "-O1", "-g1", "-fno-omit-frame-pointer", *SANITIZER]
    chosen = any(flag.startswith("-O") for flag in os.environ.get("CFLAGS", "").split())
    return [*VECTORIZE, "-g0"] + ["-O3"] * (not chosen)


class BuildKernels(build_ext):
    """Runs Cython only when compiling, so that an sdist or the metadata cost nothing."""

    def build_extensions(self):
        translated = cythonize(
            self.extensions,
            shared_utility_qualified_name=SHARED.name,
            build_dir="build",
            compiler_directives=DIRECTIVES,
            force=self.force,
            # A worker that is not forked would run this script again.
            nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        )
        sources = {each.name: each.sources for each in translated}
        for each in self.extensions:
            each.sources = sources[each.name]
            each.extra_compile_args = compiler_flags(self.compiler.compiler_type)
            each.extra_link_args = SANITIZER
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=[] if PREBUILT else [*extensions, SHARED],
)
