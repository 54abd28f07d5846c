"""What a model is, the five papers, and the mathematics derived from a model."""

from meanfield.errors import Doubt, InputError, NotApplicable, Notice
from meanfield.language.parts import Births, Flow, Lag, Turnover
from meanfield.model import Model
from meanfield.papers import load, names

__all__ = [
    "Births",
    "Doubt",
    "Flow",
    "InputError",
    "Lag",
    "Model",
    "NotApplicable",
    "Notice",
    "Turnover",
    "load",
    "names",
]
