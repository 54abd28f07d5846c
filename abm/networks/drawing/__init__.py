"""Drawing a network. Others use ``positions`` and ``picture``."""
