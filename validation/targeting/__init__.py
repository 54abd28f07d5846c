"""Whom a programme should reach: ways of picking people, ranked at equal coverage."""

from validation.targeting.ranking import target
from validation.targeting.result import Targeting

__all__ = ["Targeting", "target"]
