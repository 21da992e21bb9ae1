"""An exact quantile fit of 50 million rows, on two Dask workers that are capped at 2 GB each.

    python -m benchmarks.distributed [--rows N] [--columns P] [--q Q]

Each partition is generated afresh whenever a pass reads it, which is how passes are counted.
"""

import argparse
import resource
import time
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster, get_worker

import qreg

PARTITION = 250_000  # rows
CONFIG = {
    # Dask's default has every temporary array mapped afresh, at a page fault for each 4 kB.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
    # On a busy machine, its watch on itself takes much of the time.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.memory.monitor-interval": "1s",
}


def partition(block_info: Any = None) -> np.ndarray:
    """Return the response, a constant and uniform covariates, of which one sets the spread."""
    (number, _), (n, width) = (block_info[None][key] for key in ("chunk-location", "chunk-shape"))
    vars(get_worker()).setdefault("reads", []).append(number)
    random = np.random.default_rng(number)
    columns = random.random((width, n))
    columns[1] = 1
    columns[0] = columns[1:].sum(axis=0) + (1 + columns[2]) * random.standard_t(5, n)
    return columns.T


def n_reads(dask_worker: Any) -> int:
    return len(getattr(dask_worker, "reads", ()))


def usage() -> tuple[float, float]:
    """Return this process's CPU seconds, and its peak memory in GB."""
    return time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--q", type=float, default=0.5)
    args = parser.parse_args(argv)
    chunks = da.core.normalize_chunks((PARTITION, -1), (args.rows, args.columns + 1))
    data = da.map_blocks(partition, chunks=chunks, meta=np.empty((0, 0)))
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with (
        dask.config.set(CONFIG),
        LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        Client(cluster) as client,
    ):
        client.run(lambda: qreg.__version__)  # so that importing it is not timed

        def state() -> tuple[np.ndarray, float]:
            seconds, peaks = zip(*client.run(usage).values(), strict=True)
            passes = sum(client.run(n_reads).values()) / data.numblocks[0]
            return np.array([passes, time.perf_counter(), sum(seconds) + usage()[0]]), max(peaks)

        def report(step: str, before: np.ndarray) -> np.ndarray:
            after, peak = state()
            passes, wall, cpu = after - before
            print(f"| {step} | {passes:.0f} | {wall:.0f} | {cpu:.0f} | {peak:.2f} |", flush=True)
            return after

        print(f"{args.rows:,} rows and {args.columns} columns at q = {args.q}\n")
        print("| Step | Passes | Seconds | CPU seconds | Peak worker GB |\n|---|--:|--:|--:|--:|")
        start = state()[0]
        results = qreg.QuantReg(data[:, 0], data[:, 1:]).fit(args.q)
        fitted = report("fit", start)
        errors = results.bse
        report("standard errors", fitted)
    print(f"\noptimality {results.optimality:.1e}, peak client GB {usage()[1]:.2f}")
    print(f"last slope {results.params[-1]:.5f} ± {errors[-1]:.5f}, against a true 1")


if __name__ == "__main__":
    main()
