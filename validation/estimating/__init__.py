"""A model's parameters from a study's own waves: the same people, with their classes and friends."""

from validation.estimating.estimation import estimate
from validation.estimating.result import Estimate

__all__ = ["Estimate", "estimate"]
