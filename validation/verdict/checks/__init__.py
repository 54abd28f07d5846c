"""The checks that ``validate`` makes, one a module. Others use each ``check_…`` function, and ``Check``."""
