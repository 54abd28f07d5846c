"""The memory guard's estimate against the measured peak of ``peerweight run``.

    python benchmarks/memory.py [WORD ...]

Each case runs in its own process, on one core. Words choose the cases that have them in their names.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

import abm
from abm.ensembles.keeping import Keep, peak_memory


def case(size, reports=10, replicates=2, groups=0, model="jeddah-workout", **more):
    run = {"until": 0.01, "every": 0.01 / reports, "replicates": replicates, "seed": 1, **more.pop("run", {})}
    if groups:
        more["groups"] = {"by": "school", "shares": {f"s{number}": 1 for number in range(groups)}}
    return {"model": model, "population": {"size": size}, "run": run, **more}


PROGRAMME = [{"at": 0, "set": {"beta": 0.01}, "who": {"share": 0.5}}]
CASES = {
    "small": case(1_000),
    "people": case(200_000_000, replicates=1),
    "people, with a lag": case(50_000_000, replicates=1, model="valencia-delay"),
    "people, with a programme": case(30_000_000, replicates=1, interventions=PROGRAMME),
    "people, in 2 groups": case(20_000_000, replicates=1, groups=2),
    "people, on a network": case(5_000_000, network={"kind": "watts-strogatz", "mean_degree": 10}),
    "people, each recorded": case(500_000, run={"people": True}),
    "reports": case(100, reports=999_999),
    "reports, of 2 classes": case(100, reports=500_000, model="school-standard"),
    "reports, with flows": case(100, reports=100_000, run={"flows": True}),
    "reports and replicates": case(100, reports=10_000, replicates=500),
    "groups": case(10_000, reports=500, groups=1_000),
    "groups and replicates": case(10_000, reports=20, replicates=250, groups=1_000),
}


def measured_peak(path):
    command = [
        sys.executable,
        "-m",
        "peerweight",
        "run",
        path,
        "--workers",
        "1",
        "--out",
        path.with_suffix(""),
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(said.decode())
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    print(f"{'case':26}{'estimate':>9}{'peak, GB':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"{number}.toml") for number, name in enumerate(CASES)}
        peaks = {}
        for name, path in paths.items():  # all before any estimate, since a child inherits its parent's peak
            if all(word in name for word in sys.argv[1:]):
                path.write_text(tomli_w.dumps(CASES[name]), encoding="utf-8")
                peaks[name] = measured_peak(path)
        for name, peak in peaks.items():
            scenario = abm.scenario(paths[name])
            estimate = peak_memory(scenario, scenario.run.replicates, Keep.asked_by(scenario))
            print(f"{name:26}{estimate / 1e9:9.2f}{peak / 1e9:9.2f}{estimate / peak:7.2f}")
