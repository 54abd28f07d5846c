"""Generating networks of ten million people with ten contacts each.

    python benchmarks/generate_networks.py

Each has a process of its own. The peak is the whole process's (Linux). The wait is the longest CPU time
that passed with no chance for Python to answer a signal, such as Ctrl-C.
"""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

SIZE = 10_000_000
KINDS = ("regular", "erdos-renyi", "watts-strogatz", "barabasi-albert")


def measure(kind: str) -> None:
    from abm.networks.spec import NetworkSettings, build_network

    settings, seed = NetworkSettings(kind=kind, mean_degree=10), np.random.SeedSequence(1)
    build_network(settings, 1000, seed, Path())  # loads the compiled code
    answered = [time.process_time()]
    signal.signal(signal.SIGALRM, lambda *_: answered.append(time.process_time()))
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    build_network(settings, SIZE, seed, Path())
    signal.setitimer(signal.ITIMER_REAL, 0)
    answered.append(time.process_time())
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    print(f"{kind:<18}{answered[-1] - answered[0]:>9.1f}{peak:>9.2f}{np.diff(answered).max():>16.2f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        print(f"{'kind':<18}{'seconds':>9}{'peak GB':>9}{'longest wait s':>16}", flush=True)
        for kind in KINDS:
            subprocess.run([sys.executable, __file__, kind], check=True)
