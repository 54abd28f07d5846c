"""A scenario's equations. Others use these names, the two analyses, and ``stratification``."""

from abm.equations.methods import (
    METHODS,
    RANDOM_METHODS,
    SMOOTH_METHODS,
    alike,
    chances,
    plot,
    sample_paths,
    solve,
    solve_best,
    solve_cheaply,
    solve_if_possible,
    variance,
)

__all__ = [
    "METHODS",
    "RANDOM_METHODS",
    "SMOOTH_METHODS",
    "alike",
    "chances",
    "plot",
    "sample_paths",
    "solve",
    "solve_best",
    "solve_cheaply",
    "solve_if_possible",
    "variance",
]
