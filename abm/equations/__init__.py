"""A scenario's equations. Others use these names, and ``stratification`` with its ``cells``."""

from abm.equations.methods import (
    METHODS,
    RANDOM_METHODS,
    plot,
    sample_paths,
    solve,
    solve_if_possible,
    variance,
)

__all__ = ["METHODS", "RANDOM_METHODS", "plot", "sample_paths", "solve", "solve_if_possible", "variance"]
