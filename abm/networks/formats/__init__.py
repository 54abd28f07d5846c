"""Network files, a module a format. Others use ``reading.read_source`` and ``writing.graphml``."""
