"""Reading a large edge list, beside ``pandas.read_csv`` on the same file.

    python benchmarks/read_edges.py

Each reading has a process of its own, which first reads a tiny file so that imports and compiled code
are loaded. Time is CPU time, the least of three. Memory is the rise of the process's peak (Linux).
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

SIZES = (500_000, 5_000_000)
KINDS = ("numbers", "numbers, weighted", "names")
REPEATS = 3


def write_edges(path: Path, rows: int, kind: str) -> None:
    """Random ties in random order, ten contacts a person."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.integers(rows // 5, size=(rows, 2)), columns=["source", "target"])
    if kind == "names":
        table = "pupil " + table.astype(str)
    if kind == "numbers, weighted":
        table["weight"] = rng.integers(1, 1000, rows) / 100
    table.to_csv(path, index=False)


def peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def measure(reader: str, tiny: str, path: str) -> None:
    from abm.networks.reading import read_network

    warnings.simplefilter("ignore")
    read = read_network if reader == "peerweight" else pd.read_csv
    read(tiny)
    memory, start = peak_megabytes(), time.process_time()
    read(path)
    print(json.dumps([time.process_time() - start, peak_megabytes() - memory]))


def best(reader: str, tiny: Path, path: Path) -> np.ndarray:
    command = [sys.executable, __file__, reader, str(tiny), str(path)]
    return np.min([json.loads(subprocess.check_output(command)) for _ in range(REPEATS)], axis=0)


def main() -> None:
    print(f"{'labels':<18}{'rows':>11}{'seconds':>9}{'MB':>7}{'pandas s':>10}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        tiny, path = Path(folder, "tiny.csv"), Path(folder, "edges.csv")
        for kind in KINDS:
            write_edges(tiny, 1000, kind)
            for rows in SIZES:
                write_edges(path, rows, kind)
                (seconds, memory), (theirs, _) = best("peerweight", tiny, path), best("pandas", tiny, path)
                print(
                    f"{kind:<18}{rows:>11,}{seconds:>9.2f}{memory:>7.0f}"
                    f"{theirs:>10.2f}{seconds / theirs:>7.1f}"
                )


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
