"""The CPU time to solve Valencia's delay equations over 4,000 weeks, for each kernel."""

import time
from dataclasses import replace

import numpy as np

from meanfield.language.parts import Lag
from meanfield.papers import load
from meanfield.solving.mean_paths import solve

KERNELS = {
    "fixed": Lag("h"),
    "uniform": Lag("h", "uniform"),
    "exponential": Lag("h", "exponential"),
    "gamma, shape 0.5": Lag("h", "gamma", 0.5),
    "gamma, shape 100": Lag("h", "gamma", 100),
}


def milliseconds(model):
    start = time.process_time()
    solve(model, np.linspace(0, 4000, 101))
    return 1000 * (time.process_time() - start)


def main():
    print(f"{'Kernel':20}{'h = 0.1':>10}{'h = 600':>10}")
    for name, lag in KERNELS.items():
        models = (replace(load("valencia-delay", h=mean), lag=lag) for mean in (0.1, 600))
        print(f"{name:20}" + "".join(f"{min(map(milliseconds, [one] * 3)):7.0f} ms" for one in models))


if __name__ == "__main__":
    main()
