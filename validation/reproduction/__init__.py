"""Checking the papers' claims, and redrawing their figures with agents."""

from validation.reproduction.result import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
