"""The twelve models of the five papers, by name. Each paper is a subpackage."""

from __future__ import annotations

from collections.abc import Callable

from meanfield.errors import InputError, suggest
from meanfield.model import Model
from meanfield.papers import jeddah, korea, school, usa, valencia

__all__ = ["load", "names"]

_MODELS: dict[str, Callable[[], Model]] = {
    **jeddah.MODELS,
    **usa.MODELS,
    **korea.MODELS,
    **school.MODELS,
    **valencia.MODELS,
}


def names() -> list[str]:
    """The names of the papers' models, a paper's together."""
    return list(_MODELS)


def load(name: str, /, **parameters: float) -> Model:
    """A paper's model, with its default parameters except for those given.

    Raises:
        InputError: If there is no such model or parameter, or a value cannot be used.
    """
    if not isinstance(name, str) or name not in _MODELS:
        raise InputError(f"{name} is not a model that comes with peerweight. {suggest(name, _MODELS)}")
    return _MODELS[name]().with_parameters(parameters)
