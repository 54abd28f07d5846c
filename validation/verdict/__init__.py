"""Whether agents agree with their equations. Others use ``validating`` and ``suite``."""
