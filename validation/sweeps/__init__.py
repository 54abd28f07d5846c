"""Running a scenario over many values of its keys. Others use ``running.sweep`` and ``design.parse_vary``."""
