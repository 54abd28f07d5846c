"""Networks in rows and columns. Others use ``lists``, ``long_lists``, ``matrices`` and ``nodes``."""
