"""What a model is, the five papers, and the mathematics derived from a model."""

from meanfield.errors import InputError, NotApplicable, Notice
from meanfield.language.parts import Births, Flow, Lag, Turnover
from meanfield.model import Model
from meanfield.papers import load, names

__all__ = [
    "Births",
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
