"""Time and peak memory of reading synthetic samples, as the file grows tenfold.

    python -m benchmarks.read_samples [--samples 100000 1000000 10000000] [--numbered]
                                      [--against FOLDER]

Each file is read in a new process, so that the peak memory is that of reading it alone.
FOLDER is a checkout of another version of robcap, which then reads the same files.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import duration, table

SYMBOLS = 16
ERROR_RATE = 0.1
WRITTEN_AT_ONCE = 100_000
ROOT = Path(__file__).resolve().parents[1]

# Python looks in its working folder first, and so finds the version that is checked out there.
READER = """
import json, sys, time
from benchmarks.measure import peak_megabytes
from robcap.files.tables import read_table

start = time.perf_counter()
counts = read_table(sys.argv[1]).counts
print(json.dumps([counts.tolist(), time.perf_counter() - start, peak_megabytes()]))
"""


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


def measure(path: Path, checkout: Path) -> list:
    """The counts, the seconds taken and the peak memory in megabytes."""
    return json.loads(subprocess.check_output([sys.executable, "-c", READER, path], cwd=checkout))


def row(path: Path, samples: int, args: argparse.Namespace) -> list[str]:
    write_samples(path, samples, args.numbered)
    counts, seconds, peak = measure(path, ROOT)
    if np.sum(counts) != samples:
        sys.exit(f"counted {np.sum(counts)} of {samples} samples")
    cells = [f"{samples:,}", f"{path.stat().st_size / 1e6:.1f}", duration(seconds), f"{peak:.0f}"]
    if args.against:
        others, slower, their_peak = measure(path, args.against)
        if others != counts:
            sys.exit("the two versions count differently")
        cells += [duration(slower), f"{their_peak:.0f}", f"{slower / seconds:.1f}"]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, nargs="+", default=[10**5, 10**6, 10**7])
    parser.add_argument("--numbered", action="store_true", help="add an index, as pandas does")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another version to time")
    args = parser.parse_args()
    if args.against and not (args.against / "robcap").is_dir():
        parser.error(f"--against: {args.against} holds no checkout of robcap")
    header = ["samples", "file (MB)", "time", "peak memory (MB)"]
    header += ["other's time", "other's peak (MB)", "ratio of times"] * bool(args.against)
    with tempfile.TemporaryDirectory() as folder:
        table(header, (row(Path(folder, "samples.csv"), samples, args) for samples in args.samples))


if __name__ == "__main__":
    main()
