"""How often the 95% intervals of ``fit`` cover the true parameters, on synthetic series.

Usage: python benchmarks/fit_coverage.py [SERIES]. Every row is noisy, the first one included.
"""

import sys
import warnings

import numpy as np

from abm.equations import solve
from abm.scenarios import scenario
from meanfield.errors import Notice
from validation.fitting import fit


def even(size):
    return lambda truth, rng: truth + rng.normal(0, size, truth.shape)


def survey(truth, rng):
    """A new sample of 2,000 people in each row."""
    return truth * 0 + rng.multinomial(2000, truth.to_numpy()) / 2000


def uneven_with_gaps(truth, rng):
    noisy = truth + rng.normal(0, [0, 0.01, 0.002], truth.shape)
    gaps = rng.random(truth.shape) < 0.25
    gaps[0] = False
    return noisy.mask(gaps)


def persistent(truth, rng):
    errors = rng.normal(0, 0.005, truth.shape)
    for row in range(1, len(errors)):
        errors[row] = 0.8 * errors[row - 1] + 0.6 * errors[row]
    return truth + errors


def cases():
    valencia = scenario("valencia-delay", parameters={"h": 0}, until=1508, every=52)
    keys = {"columns": {"S": "S", "O": "O"}, "parameters": ["beta", "gamma"]}
    yield "Valencia, 30 rows, noise 0.005", valencia, keys, even(0.005)
    yield "the same, start estimated", valencia, {**keys, "start": "estimated"}, even(0.005)
    yield "6 rows", valencia.replace(until=1500, every=300), keys, even(0.005)
    yield "surveys of 2,000", valencia, keys, survey
    yield "uneven noise, a quarter missing", valencia, keys, uneven_with_gaps
    school = scenario("school-standard", until=6, every=0.4)
    yield (
        "School, 16 rows, noise 0.01",
        school,
        {"columns": {"L": "L"}, "parameters": ["beta", "phi"]},
        even(0.01),
    )
    yield "Valencia, autocorrelation 0.8", valencia, keys, persistent


def main(series=250):
    warnings.simplefilter("ignore", Notice)
    error = np.sqrt(0.95 * 0.05 / series)
    print(f"{series} series each; a coverage has a standard error of {error:.1%}.")
    print(f"{'Case':34}{'coverage':>16}{'median error':>18}{'autocorrelation warned':>24}")
    for number, (title, case, keys, noisy) in enumerate(cases()):
        rng, truth = np.random.default_rng(number), solve(case)
        true = np.array([case.model.parameters[name] for name in keys["parameters"]])
        away = case.replace(parameters=dict(zip(keys["parameters"], true * [1.3, 0.8], strict=True)))
        covered, errors, warned = [], [], []
        for _ in range(series):
            found = fit(
                away, noisy(truth, rng).reset_index(), time="time", time_unit="model", searches=1, **keys
            )
            estimate, low, high = found.parameters.to_numpy().T
            covered.append((low <= true) & (true <= high))
            errors.append(estimate / true - 1)
            warned.append(any("autocorrelated" in warning for warning in found.warnings))
        coverage = "".join(f"{share:8.1%}" for share in np.mean(covered, axis=0))
        bias = "".join(f"{share:+9.2%}" for share in np.median(errors, axis=0))
        print(f"{title:34}{coverage}{bias}{np.mean(warned):24.1%}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
