"""The effect of a change, from paired runs. Others use ``comparison.compare``."""
