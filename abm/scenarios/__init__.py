"""From keys to a ``Scenario``. Others use ``__init__.pyi``, ``keys``, ``overrides``, ``identity``."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
