"""Estimating a model's parameters from a prevalence series."""

from validation.fitting.estimation import fit
from validation.fitting.result import Fit

__all__ = ["Fit", "fit"]
