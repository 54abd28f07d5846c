"""Reading a large edge list, beside ``pandas.read_csv`` on the same file.

    python benchmarks/read_edges.py

Each file has a process of its own, which first reads a small one so that imports and compiled code
are loaded. Time is CPU time, the least of three. Memory is the rise of the process's peak (Linux).
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

SIZES = (500_000, 5_000_000)
KINDS = ("numbers", "numbers, weighted", "names")
REPEATS = 3


def write_edges(path: Path, rows: int, kind: str) -> None:
    """Random ties in random order, ten contacts a person."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.integers(rows // 5, size=(rows, 2)), columns=["source", "target"])
    if kind == "names":
        table = "pupil " + table.astype("int64[pyarrow]").astype("string[pyarrow]")
    if kind == "numbers, weighted":
        table["weight"] = rng.integers(1, 1000, rows) / 100
    with path.open("wb") as file:
        file.write(",".join(table.columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(table), file, options)


def peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def seconds(read, path: str) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def measure(kind: str, rows: str, small: str, path: str) -> None:
    from abm.networks import read_network

    warnings.simplefilter("ignore")
    read_network(small)
    before = peak_megabytes()
    times = [seconds(read_network, path)]
    memory = peak_megabytes() - before
    ours = min(times + [seconds(read_network, path) for _ in range(REPEATS - 1)])
    theirs = min(seconds(pd.read_csv, path) for _ in range(REPEATS))
    print(f"{kind:<18}{int(rows):>11,}{ours:>9.2f}{memory:>7.0f}{theirs:>10.2f}{ours / theirs:>7.1f}")


def main() -> None:
    print(f"{'labels':<18}{'rows':>11}{'seconds':>9}{'MB':>7}{'pandas s':>10}{'ratio':>7}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.csv"), Path(folder, "edges.csv")
        for kind in KINDS:
            write_edges(small, 110_000, kind)
            for rows in SIZES:
                write_edges(path, rows, kind)
                subprocess.run([sys.executable, __file__, kind, str(rows), small, path], check=True)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
