"""A paper's claim beside our computation, and the three ways of judging one.

A claim is *reproduced* if what is printed agrees with the computation, *corrected* if it does not but a
stated replacement does, and *not reproduced* otherwise. What the paper does not say is never a claim: it
is a ``Note``, which has no status.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from validation.reproduction.cases import Case

REPRODUCED, CORRECTED, NOT_REPRODUCED = STATUSES = ("reproduced", "corrected", "not reproduced")
Formula = Callable[[Case], Any]


@dataclass(frozen=True)
class Claim:
    """One row of the result. ``basis`` says how the status was decided."""

    claim: str
    printed: float | str
    computed: float | str
    status: str
    basis: str


@dataclass(frozen=True)
class Note:
    """A remark of our own on a place in a paper. It finds no fault with what is printed there."""

    place: str
    note: str


def show(value: Any) -> float | str:
    """A number as it is, and a vector, a truth value or an absence as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or not np.isfinite(value).all():
        return "none"
    if np.ndim(value) == 0:
        return value if isinstance(value, int) else float(value)
    return "(" + ", ".join(f"{0 if abs(entry) < 1e-15 else entry:.5g}" for entry in value) + ")"


def statement(
    claim: str,
    printed: Any,
    computed: Any,
    holds: bool,
    basis: str = "",
    correction: tuple[str, bool] = ("", False),
) -> Claim:
    """A claim that the caller has tested. ``correction`` is a replacement, and whether that holds."""
    replacement, mended = correction
    if holds:
        return Claim(claim, show(printed), show(computed), REPRODUCED, basis)
    basis = f"{basis} {replacement}".strip() if mended else basis
    return Claim(claim, show(printed), show(computed), CORRECTED if mended else NOT_REPRODUCED, basis)


def number(
    claim: str,
    printed: str,
    computed: Any,
    within: float | None = None,
    basis: str = "",
    correction: tuple[str, bool] = ("", False),
) -> Claim:
    """Printed numbers, apart by commas. Each must match to one unit in its last digit, or ``within``."""
    digits = [Decimal(part) for part in printed.split(",")]
    values = np.array([float(part) for part in digits])
    allowed = np.array([within or 10.0 ** int(part.as_tuple().exponent) for part in digits])
    holds = computed is not None and bool(np.all(np.abs(values - computed) <= allowed * (1 + 1e-9)))
    rule = f"Must match within {within:g}." if within else "Must match to one unit in the last digit."
    shown = values[0] if len(values) == 1 else f"({printed})"
    return statement(claim, shown, computed, holds, f"{rule} {basis}".strip(), correction)


def _agree(one: Any, other: Any) -> bool:
    if one is None or other is None or isinstance(one, str | bool | np.bool_):
        return bool(np.array_equal(one, other))
    return np.shape(one) == np.shape(other) and bool(np.allclose(one, other, rtol=2e-6, atol=1e-12))


def _value(formula: Formula, case: Case) -> Any:
    try:
        with np.errstate(all="ignore"):
            return formula(case)
    except ArithmeticError:
        return None


def formula(
    claim: str,
    cases: Iterable[Case],
    printed: Formula,
    computed: Formula,
    correction: tuple[str, Formula] | None = None,
) -> Claim:
    """A printed formula or condition, which must agree with the computation for every set of parameters.

    The row shows both at the first set where they disagree, or else at the first set.
    """
    tried: Sequence[Case] = list(cases)
    if not tried:
        return Claim(claim, "none", "none", NOT_REPRODUCED, "No set of parameters met its conditions.")
    pairs = [(_value(printed, case), _value(computed, case)) for case in tried]
    failures = [pair for pair in pairs if not _agree(*pair)]
    sets = f"{len(tried)} sets of parameters" if len(tried) > 1 else "1 set of parameters"
    basis = f"Fails for {len(failures)} of {sets}." if failures else f"Holds for {sets}."
    if all(isinstance(truth, str | bool | np.bool_) for _, truth in pairs):
        tally = Counter(show(truth) for _, truth in pairs)
        basis = f"{basis[:-1]} (computed: {', '.join(f'{count} {word}' for word, count in tally.items())})."
    mend = ("", False)
    if failures and correction:
        replacement, corrected = correction
        holds = all(
            _agree(_value(corrected, case), truth) for case, (_, truth) in zip(tried, pairs, strict=True)
        )
        mend = (f"{replacement} That holds for all.", holds)
    return statement(claim, *(failures or pairs)[0], not failures, basis, mend)
