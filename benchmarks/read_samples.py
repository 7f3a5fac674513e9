"""Time and peak memory of reading synthetic samples, as the file grows tenfold.

    python -m benchmarks.read_samples [--samples 100000 1000000 10000000] [--numbered]

Each file is read in a new process, so that the peak memory is that of reading it alone.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from robcap.files.tables import read_table

SYMBOLS = 16
ERROR_RATE = 0.1
WRITTEN_AT_ONCE = 100_000


def write_samples(path: Path, samples: int, numbered: bool) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        stream.write(",sent,received\n" if numbered else "sent,received\n")
        for start in range(0, samples, WRITTEN_AT_ONCE):
            size = min(WRITTEN_AT_ONCE, samples - start)
            sent, noise = rng.integers(SYMBOLS, size=(2, size))
            received = np.where(rng.random(size) < ERROR_RATE, noise, sent)
            lines = map("s{},s{}\n".format, sent.tolist(), received.tolist())
            if numbered:
                lines = (f"{n},{line}" for n, line in enumerate(lines, start))
            stream.writelines(lines)


def measure(path: Path) -> tuple[int, float, float]:
    """The samples counted, the seconds taken and the peak memory in megabytes."""
    start = time.perf_counter()
    counted = int(read_table(path).counts.sum())
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    return counted, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, nargs="+", default=[10**5, 10**6, 10**7])
    parser.add_argument("--numbered", action="store_true", help="add an index, as pandas does")
    args = parser.parse_args()
    # Linux hands a parent's peak on to its child, so the parent does none of the work.
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    print("| samples | file (MB) | seconds | peak memory (MB) |\n|---|---|---|---|")
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples.csv")
        for samples in args.samples:
            pool.apply(write_samples, (path, samples, args.numbered))
            counted, seconds, peak = pool.apply(measure, (path,))
            if counted != samples:
                sys.exit(f"counted {counted} of {samples} samples")
            print(f"| {samples:,} | {path.stat().st_size / 1e6:.1f} | {seconds:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
